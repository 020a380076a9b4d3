"""Unimod's names hold signs that Hydra reserves, as `Label:13C(6)` and `Gln->pyro-Glu` do."""

import re

_SETTING = re.compile(r"(\+{0,2}(?:fixed|variable)_mods=)(.*)", re.DOTALL)
# It ends at a comma or at its list's bracket. After the @, a lone bracket is MSFragger's terminus.
_MODIFICATION = re.compile(
    r"""'[^']*'|"[^"]*"|[^\s,\[\]](?:(?<=@)[\[\]]\^|\[[^\[\]]*\]|\([^()]*\)|[^,\]])*"""
)


def quote_modifications(override: str) -> str:
    """`fixed_mods=[Label:13C(6)@K]` becomes `fixed_mods=['Label:13C(6)@K']`. Other keys stay."""
    setting = _SETTING.fullmatch(override)
    if not setting or setting[2] == "null" or re.match(r"(?:choice|glob)\(|.*\$\{", setting[2]):
        return override
    return setting[1] + _MODIFICATION.sub(_quote, setting[2])


def _quote(found: re.Match[str]) -> str:
    text = found[0].strip()
    if text[0] in "'\"":
        return text
    return "'" + re.sub(r"\\(?=[^\w\\])", "", text).replace("'", "\\'") + "'"
