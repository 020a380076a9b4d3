"""Keeping text from users' files from running as a formula when a spreadsheet opens a result.

An apostrophe in front makes a cell text. Numbers and peptides may start with a sign, but can call
nothing, so they stay as they are for the programs that read them.
"""

import re

_NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_SHIFT = r"[+-]\d++\.\d++"
_PEPTIDE = rf"(?:-\.|(?:{_SHIFT})++)(?:[A-Zn.-]|{_SHIFT}|\[[\w:.+-]*+\]|\({_SHIFT}\))++"
_HARMLESS = re.compile(rf"[+-]+|-inf|{_NUMBER}(?:[,; ]{_NUMBER})*+|{_PEPTIDE}")
_FORMULA_START = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")  # with full-width forms


def guard(text: str) -> str:
    return "'" + text if _needs_guard(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def _needs_guard(text: str) -> bool:
    # Text that only looks guarded gets a guard too, so that `unguard` restores it exactly.
    text = text.lstrip("'")
    return bool(_FORMULA_START.match(text)) and not _HARMLESS.fullmatch(text)
