"""Spectral libraries as text: MSP (NIST, Prosit, Skyline, dmss) and SpectraST's sptxt."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from dmss.chem.masses import PROTON
from dmss.chem.modifications import BY_NAME, N_TERM, USUAL_SITES
from dmss.io.delimited import column_key
from dmss.io.formats.peak_text import PeakLines, read_pieces
from dmss.io.hits.hit import with_modifications
from dmss.io.measured.peptides import UNREADABLE
from dmss.io.measured.record import DECOY, Reading
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.proteins import is_decoy_name
from dmss.io.scan import Scan
from dmss.io.text import excerpt, format_suffix, line_error, read_start

TIME_KEY = re.compile(r"(?i)\b(?:iRT|RT|Retention_?Time)\s*[=:]")

_FIELD = re.compile(r'([\w.]+)=("[^"]*"|\S*)')
_NAME = re.compile(r"(?P<peptide>.+?)/(?P<charge>\d{1,3})(?!\d).*")
_LISTED_MOD = re.compile(r"[/(](-?\d{1,4}),[^,],(.+?)(?:\)?(?=[/(]-?\d+,[^,],)|$)")
_SEVERAL_PEAKS = re.compile(r'(?<=[\d"]);[ \t]*(?=[\d.]+[ \t]+\d)')  # as in `101.1 20; 102.1 5`
_ANALYSERS = {"it": "ion trap", "hcd": "orbitrap"}  # NIST's words for the instrument


def is_msp(path: Path) -> bool:
    if format_suffix(path) in (".msp", ".sptxt"):
        return True
    start = read_start(path)[: 2**16]
    return all(re.search(key, start, re.I | re.M) for key in (r"^Name *:", r"^Num ?peaks *:"))


def read_msp(reading: Reading) -> Iterator[Scan]:
    path, peaks = reading.path, PeakLines(reading.path)
    fields: dict[str, str] = {}
    start = 0
    for line, text, is_numeric in read_pieces(path, needs_last_line_end=True):
        key, _, value = ("", "", "") if is_numeric else text.partition(":")
        key = column_key(key)
        if key == "name":
            if fields:
                yield from _entry(fields, peaks.move_into(Scan()), start, reading)
            fields, start = {"name": value.strip()}, line
        elif is_numeric:
            if "numpeaks" not in fields:
                raise line_error(path, line, "peaks must follow `Name:` and `Num peaks:`")
            peaks.add(line, _SEVERAL_PEAKS.sub("\n", text) if ";" in text else text)
        elif fields and key in ("comment", "comments"):
            stated = {column_key(name): word.strip('"') for name, word in _FIELD.findall(value)}
            fields = stated | fields
        elif fields:
            fields[key] = value.strip()
    if fields:
        yield from _entry(fields, peaks.move_into(Scan()), start, reading)


def _entry(fields: dict[str, str], scan: Scan, line: int, reading: Reading) -> Iterator[Scan]:
    """The scan with what its header says, unless the entry is left out."""
    scan.title, scan.is_profile = f"line {line}", False
    try:
        _describe(scan, fields)
    except ValueError as error:
        raise line_error(reading.path, line, f"in {excerpt(fields['name'])}, {error}") from None
    proteins = fields.get("protein", "").removeprefix("1/").split()[:1]
    marks = (fields.get(key, "") for key in ("name", "remark", "spec"))
    is_flagged = fields.get("decoy", "").lower() in ("1", "true")
    if is_flagged or any("DECOY" in m.upper() for m in marks) or any(map(is_decoy_name, proteins)):
        reading.leave_out(DECOY)
        return
    try:
        scan.label = _with_listed_mods(scan.label, fields.get("mods", "0"))
    except ValueError as error:
        reading.leave_out(UNREADABLE, example=f"line {line}: {error}")
    else:
        yield scan


def _describe(scan: Scan, fields: dict[str, str]) -> None:
    def first(*keys: str) -> str:
        return next((fields[key] for key in keys if fields.get(key)), "")

    if (count := first("numpeaks")) != str(len(scan.mz)):
        stated = f"the header promises {count}" if count else "there is no `Num peaks:`"
        raise ValueError(f"{len(scan.mz)} peaks follow, but {stated}; is the file cut off?")
    name = _NAME.fullmatch(fields["name"])
    scan.label = name["peptide"] if name else fields["name"]
    scan.charges = parse_charges(name["charge"] if name else first("charge"))[:1]
    if mz := first("precursormz", "parent", "mzexact"):
        scan.precursor_mz = parse_number(mz)
    elif first("mw") and scan.charges:
        scan.precursor_mz = parse_number(first("mw")) / scan.charges[0] + PROTON
    if times := first("irt", "retentiontime", "rt"):
        # SpectraST lists several times for a consensus spectrum. All times count as minutes.
        listed = times.split(",") if times.count(",") > 1 or "." in times else [times]
        scan.retention_time = 60 * median(parse_number(time, True) for time in listed)
    if energy := re.match(r"\d+(?:[.,]\d+)?(?=%?$)", first("nce", "collisionenergy", "hcd", "ce")):
        value = parse_number(energy[0], True)
        scan.nce = value * 100 if value <= 1 else value or math.nan
    instrument = first("inst", "instrument", "instrumenttype")
    is_hcd = "hcd" in fields or instrument.lower() == "hcd"
    method = first("frag", "fragmentation") or "HCD" * is_hcd or "CID" * (instrument == "it")
    scan.set_conditions(method, _ANALYSERS.get(instrument.lower(), instrument), first("filter"))


def _with_listed_mods(name: str, listed: str) -> str:
    """ProForma from `2/0,A,Acetyl/7,M,Oxidation` or `1(7,M,Oxidation)`, counted from 0.

    The list is complete, so it replaces any modifications that the name shows.
    """
    if listed in ("", "0"):
        return name
    sequence = re.sub(r"\[.*?\]|\(.*?\)|[^A-Z]", "", name)
    in_brackets = re.match(r"\d+\(", listed)
    mods = _LISTED_MOD.findall(listed.removesuffix(")") if in_brackets else listed)
    if not mods or str(len(mods)) != re.split(r"\D", listed)[0]:
        raise ValueError(f"cannot read Mods={excerpt(listed)}")
    sites = defaultdict(list)
    for position, word in mods:  # SpectraST calls the termini -1 and -2
        sites[len(sequence) + 1 if position == "-2" else int(position) + 1].append(word)
    if sites[1] and not sites[0] and (len(sites[1]) > 1 or _is_terminal(sites[1][0], sequence)):
        sites[0].append(sites[1].pop(0))
    return with_modifications(sequence, [(at, word) for at in sites for word in sites[at]])


def _is_terminal(name: str, sequence: str) -> bool:
    """Whether a modification of the first residue is likelier to be on the N terminus."""
    known = BY_NAME.get(name.lower())
    likelier, terminus, _ = (USUAL_SITES[known] if known else "").partition(N_TERM)
    return bool(terminus) and sequence[:1] not in likelier
