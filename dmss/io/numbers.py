"""Numbers and charges as people and programs spell them. Faults raise ValueError with the cause."""

import re

from dmss.io.text import excerpt

_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_CHARGE = re.compile(r"([+-]?)(\d{1,9})(?:\.0*)?([+-]?)")
_CHARGE_SEPARATOR = re.compile(r"(?:[\s,;/]|and|or)+", re.IGNORECASE)


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """Read `12.5` or `12,5`. `1,250` is ambiguous, unless `decimal_comma` vouches for it."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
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
