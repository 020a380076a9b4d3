"""Numbers and charges as people and programs spell them. Faults raise ValueError with the cause."""

import re
import unicodedata
from functools import lru_cache

from dmss.io.text import excerpt

_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Thousands marks that leave no doubt, because a different decimal mark follows: 1,234.5
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+"
)
_CHARGE = re.compile(r"([+-]?)(\d{1,9})(?:\.0*)?(?:[eE]\+?0+)?([+-]?)")
_CHARGE_SEPARATOR = re.compile(r"(?:[\s,;/]|and|or)+", re.IGNORECASE)


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """Read `12.5`, `12,5` or `1,234.5`. `1,250` is ambiguous, unless `decimal_comma` is set."""
    if "_" not in text:
        try:
            return float(text)
        except ValueError:
            pass
    text = text.strip()
    if not text.isascii():  # full-width digits, no-break spaces, a typeset minus
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["mark"], "").replace(",", "."))
    if _DECIMAL_COMMA.fullmatch(text):
        if not decimal_comma and _MAYBE_THOUSANDS.fullmatch(text):
            raise ValueError(
                f"the comma in {excerpt(text)} may mark decimals or thousands; "
                "save the file with decimal points and no thousands separators"
            )
        return float(text.replace(",", "."))
    try:
        return float(text.replace("_", "?"))  # float() alone would take 1_000
    except ValueError:
        raise ValueError(f"{excerpt(text)} is not a number") from None


def proves_decimal_comma(text: str) -> bool:
    """Whether this is a number whose comma cannot be a thousands separator, like `12,5`."""
    return bool(_DECIMAL_COMMA.fullmatch(text)) and not _MAYBE_THOUSANDS.fullmatch(text)


@lru_cache(maxsize=256)
def parse_charges(text: str) -> tuple[int, ...]:
    """Read `2`, `+2`, `2.0` or `2+ and 3+`. A charge of 0 means unknown, and is left out."""
    words = _CHARGE_SEPARATOR.split(re.sub(r"(?<=\d)\s+(?=[+-](?!\d))", "", text))
    charges = []
    for word in filter(None, words):
        if not (match := _CHARGE.fullmatch(word)):
            raise ValueError(f"{excerpt(text)} is not a charge, such as 2+")
        before, digits, after = match.groups()
        charges.append(-int(digits) if "-" in before + after else int(digits))
    return tuple(dict.fromkeys(charge for charge in charges if charge))
