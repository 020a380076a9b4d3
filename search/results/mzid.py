"""mzIdentML 1.2: every PSM, and the protein groups of the accepted ones. mzid.xml is the frame."""

import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np

from dmss import __version__
from dmss.arrays import Array, row_numbers, take_rows
from dmss.chem.digestion import Digestion
from dmss.chem.masses import PROTON
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule
from dmss.chem.tolerance import Tolerance
from dmss.io.lines import filled
from dmss.io.text import format_suffix
from search.psms import FDR
from search.results.tables import Tables
from search.results.writing import (
    in_parts,
    joined,
    modification_lists,
    numbers,
    single_rules,
    texts,
    write_template,
)

_UNSAFE = re.compile(r'[&<>"\x00-\x1f\ufffe\uffff]')
_BOOLEAN = texts(("false", "true"))
_SECONDS, _DALTON, _PPM = (
    f' unitCvRef="UO" unitAccession="UO:{number:07}" unitName="{name}"'
    for number, name in ((10, "second"), (221, "dalton"), (169, "parts per million"))
)

# Terms of the PSI-MS vocabulary.
_BY_INDEX, _BY_ID = (
    (1000774, "multiple peak list nativeID format"),
    (1001530, "mzML unique identifier"),
)
_FORMATS = {
    ".mgf": ((1001062, "Mascot MGF format"), _BY_INDEX),
    ".ms2": ((1001466, "MS2 format"), _BY_INDEX),
    ".mzml": ((1000584, "mzML format"), _BY_ID),
    ".mzmlb": ((1002838, "mzMLb format"), _BY_ID),
    ".mzxml": ((1000566, "ISB mzXML format"), (1000776, "scan number only nativeID format")),
    ".raw": ((1000563, "Thermo RAW format"), (1000768, "Thermo nativeID format")),
}
_OTHER_FORMAT = ((1000560, "mass spectrometer file format"), _BY_INDEX)
_ENZYMES = {
    "trypsin": (1001251, "Trypsin"),
    "trypsin/p": (1001313, "Trypsin/P"),
    "lysc": (1001310, "Lys-C/P"),
    "lysn": (1003093, "Lys-N"),
    "argc": (1001303, "Arg-C"),
    "aspn": (1001304, "Asp-N"),
    "gluc": (1001917, "glutamyl endopeptidase"),
    "chymotrypsin": (1001306, "Chymotrypsin"),
    "pepsin": (1001311, "PepsinA"),
    "elastase": (1001915, "leukocyte elastase"),
    "lysarginase": (1002708, "LysargiNase"),
    "no-cleave": (1001955, "no cleavage"),
    "none": (1001956, "unspecific cleavage"),
}
_TERMINI = {"peptide N": 1001189, "peptide C": 1001190, "protein N": 1002057, "protein C": 1002058}


def write_mzid(path: Path, tables: Tables) -> None:
    provenance, links = tables.results.provenance, _Links(tables)
    fasta, runs, rules = provenance.fasta_files, provenance.spectra_files, provenance.mod_rules
    searched = "".join(
        [_rule(rule, "true") for rule in single_rules(rules.fixed_mods)]
        + [_rule(rule, "false") for rule in single_rules(rules.variable_mods)]
    )
    write_template(
        path,
        (files("search.results") / "mzid.xml").read_text(encoding="utf-8"),
        version=__version__,
        fdr=str(FDR),
        modifications=searched and f"<ModificationParams>\n{searched}</ModificationParams>\n",
        enzyme=_enzyme(provenance.digestion),
        fragment_tolerance=_tolerance(provenance.fragment_tolerance),
        precursor_tolerance=_tolerance(provenance.precursors.precursor_tolerance),
        database=fasta[0].absolute().as_uri() if fasta else "unknown",
        database_name=_escaped(",".join(file.name for file in fasta) or "unknown"),
        input_spectra=(f'<InputSpectra spectraData_ref="run{n}"/>\n' for n in range(len(runs))),
        spectra_data=(_spectra_data(*run) for run in enumerate(runs)),
        sequences=_sequences(tables, links),
        psms=_psms(tables, links),
        groups=_groups(tables, links),
        group_count=str(tables.proteins.is_accepted.sum()),
    )


class _Links:
    """Peptides, and pairs of a peptide and a protein, are listed once and referred to by number."""

    def __init__(self, tables: Tables) -> None:
        psms, places = tables.psms, tables.places
        self.psm = row_numbers(places.offsets)  # of each pair
        self.first_psms, self.peptide = _distinct(psms.peptides.identities())
        keys = (self.peptide * 2 + psms.is_decoy)[self.psm] * len(places.names) + places.protein
        self.first_pairs, self.evidence = _distinct(keys)


def _distinct(keys: Array) -> tuple[Array, Array]:
    """The rows that have a key first, and for every row that first one, which serves as its id."""
    _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), first[copy_of]


def _sequences(tables: Tables, links: _Links) -> Iterator[str]:
    places, psms = tables.places, tables.psms
    yield from filled(
        '<DBSequence id="protein%d" accession="%s" searchDatabase_ref="database">%s</DBSequence>\n',
        np.arange(len(places.names)),
        (_escaped(name or "unknown") for name in places.names),
        _optional(_term(1001088, "protein description", "%s"), places.descriptions),
    )
    for rows in in_parts(links.first_psms):
        peptides = psms.peptides.take(rows)
        line = '<Peptide id="peptide%d"><PeptideSequence>%s</PeptideSequence>%s</Peptide>\n'
        mods = modification_lists(peptides, _modification, "")
        yield "".join(filled(line, rows, peptides.sequences(), mods))
    line = (
        '<PeptideEvidence id="evidence%d" peptide_ref="peptide%d" dBSequence_ref="protein%d" '
        'isDecoy="%s"%s%s%s%s/>\n'
    )
    for pairs in in_parts(links.first_pairs):
        rows = links.psm[pairs]
        cells = (
            *(pairs, links.peptide[rows], places.protein[pairs], _booleans(psms.is_decoy[rows])),
            *(numbers(' start="%d"', places.start[pairs]), numbers(' end="%d"', places.end[pairs])),
            (letter and f' pre="{letter}"' for letter in places.before[pairs]),
            (letter and f' post="{letter}"' for letter in places.after[pairs]),
        )
        yield "".join(filled(line, *cells))


def _psms(tables: Tables, links: _Links) -> Iterator[str]:
    psms, spectra, accepted = tables.psms, tables.results.spectra, tables.psms.accepted()
    item = (
        '<SpectrumIdentificationItem id="psm%d" rank="%d" chargeState="%d" peptide_ref="peptide%d" '
        'experimentalMassToCharge="%.6f" calculatedMassToCharge="%.6f" passThreshold="%s">%s'
        + _term(1001153, "search engine specific score", "%.6g")
        + _term(1002354, "PSM-level q-value", "%.6g")
        + '%s<userParam name="kind" value="%s"/></SpectrumIdentificationItem>'
    )
    result = (
        '<SpectrumIdentificationResult id="spectrum%d" spectrumID="%s" spectraData_ref="run%d">'
        "%s%s%s%s</SpectrumIdentificationResult>\n"
    )
    for own in in_parts(np.unique(psms.spectrum)):
        bounds = np.searchsorted(psms.spectrum, np.append(own, own[-1] + 1))
        rows = np.arange(bounds[0], bounds[-1])
        pairs, offsets = take_rows(tables.places.offsets, rows)
        reference = '<PeptideEvidenceRef peptideEvidence_ref="evidence%d"/>'
        items = filled(
            item,
            *(rows, psms.rank[rows], psms.charge[rows], links.peptide[rows]),
            psms.precursor_mz[rows],
            psms.peptides.take(rows).masses() / psms.charge[rows] + PROTON,
            _booleans(accepted[rows]),
            joined("", filled(reference, links.evidence[pairs]), offsets),
            *(psms.score[rows], psms.q_value[rows]),
            numbers(_term(1002351, "PSM-level local FDR", "%.6g"), psms.pep[rows]),
            tables.psm_columns["kind"][rows],
            missing="NaN",
        )
        names = zip(_all_escaped(spectra.native_ids[own]), spectra.index[own].tolist(), strict=True)
        cells = (
            *(own, (name or f"index={i}" for name, i in names), spectra.file[own]),
            joined("", items, bounds - bounds[0]),
            _optional(_term(1000796, "spectrum title", "%s"), spectra.titles[own]),
            numbers(
                _term(1001115, "scan number(s)", "%d"), tables.psm_columns["scan"][bounds[:-1]]
            ),
            numbers(
                _term(1000894, "retention time", "%.3f", _SECONDS), spectra.retention_time[own]
            ),
        )
        yield "".join(filled(result, *cells))


def _groups(tables: Tables, links: _Links) -> Iterator[str]:
    """Group > protein > peptide > PSM, for the accepted PSMs of the groups' peptides."""
    places, proteins, peptide = tables.places, tables.proteins, tables.peptides.of_psm[links.psm]
    member_of = np.full(len(places.names), -1)
    member_of[proteins.proteins] = np.arange(len(proteins.proteins))
    group_of = np.append(row_numbers(proteins.protein_offsets), -1)
    member, count = member_of[places.protein], len(tables.peptides.best_psm)
    held = row_numbers(proteins.peptide_offsets) * count + proteins.peptides
    is_held = np.isin(group_of[member] * count + peptide, held)
    pairs = np.flatnonzero(is_held & tables.psms.accepted()[links.psm])
    pairs = pairs[np.lexsort((links.evidence[pairs], member[pairs]))]

    evidence, member = links.evidence[pairs], member[pairs]
    group, passes = group_of[member], _booleans(proteins.is_accepted)
    reference = '<SpectrumIdentificationItemRef spectrumIdentificationItem_ref="psm%d"/>'
    hypothesis = '<PeptideHypothesis peptideEvidence_ref="evidence%d">%s</PeptideHypothesis>'
    detection = (
        '<ProteinDetectionHypothesis id="member%d" dBSequence_ref="protein%d" passThreshold="%s">%s'
        + _term(1002401, "leading protein")
        + "</ProteinDetectionHypothesis>"
    )
    ambiguity = (
        '<ProteinAmbiguityGroup id="group%d">%s'
        + _term(1002415, "protein group passes threshold", "%s")
        + _term(1002373, "protein group-level q-value", "%.6g")
        + "</ProteinAmbiguityGroup>\n"
    )
    for own in in_parts(np.unique(group), 256):
        at = np.arange(*np.searchsorted(group, [own[0], own[-1] + 1]))
        at, inner = _runs(evidence, at, filled(reference, links.psm[pairs[at]]))
        at, inner = _runs(member, at, filled(hypothesis, evidence[at], inner))
        cells = member[at], proteins.proteins[member[at]], passes[group[at]], inner
        _, inner = _runs(group, at, filled(detection, *cells))
        yield "".join(filled(ambiguity, own, inner, passes[own], proteins.q_value[own]))


def _runs(keys: Array, rows: Array, elements: list[str]) -> tuple[Array, list[str]]:
    """Join the elements of neighbouring rows with one key; also give the first row of each run."""
    starts = np.flatnonzero(np.diff(keys[rows], prepend=-1))
    return rows[starts], joined("", elements, np.append(starts, len(rows)))


def _spectra_data(number: int, path: Path) -> str:
    file_format, id_format = _FORMATS.get(format_suffix(path), _OTHER_FORMAT)
    return (
        f'<SpectraData id="run{number}" name="{_escaped(path.name)}" '
        f'location="{_escaped(str(path.absolute()))}">'
        f"<FileFormat>{_term(*file_format)}</FileFormat>"
        f"<SpectrumIDFormat>{_term(*id_format)}</SpectrumIDFormat></SpectraData>\n"
    )


def _rule(rule: ModRule, is_fixed: str) -> str:
    where = ""
    if rule.terminus:
        end = f"{'protein' if rule.protein_only else 'peptide'} {rule.terminus.upper()}"
        term = _term(_TERMINI[end], f"modification specificity {end}-term")
        where = f"<SpecificityRules>{term}</SpecificityRules>"
    return (
        f'<SearchModification fixedMod="{is_fixed}" massDelta="{rule.modification.mass:.6f}" '
        f'residues="{" ".join(rule.residues) or "."}">{where}{_identity(rule.modification)}'
        "</SearchModification>\n"
    )


def _modification(position: int, modification: Modification) -> str:
    return (
        f'<Modification location="{position}" monoisotopicMassDelta="{modification.mass:.6f}">'
        f"{_identity(modification)}</Modification>"
    )


def _identity(modification: Modification) -> str:
    if modification.unimod is None:
        return _term(1001460, "unknown modification")
    name = _escaped(modification.name)
    return f'<cvParam cvRef="UNIMOD" accession="UNIMOD:{modification.unimod}" name="{name}"/>'


def _enzyme(digestion: Digestion | None) -> str:
    if digestion is None:
        return ""
    name = digestion.enzyme.name.removeprefix("semi-")
    term = _term(*_ENZYMES[name]) if name in _ENZYMES else f'<userParam name="{_escaped(name)}"/>'
    return (
        f'<Enzymes><Enzyme id="enzyme" missedCleavages="{digestion.missed_cleavages}" '
        f'semiSpecific="{str(digestion.enzyme.semi).lower()}"><EnzymeName>{term}</EnzymeName>'
        "</Enzyme></Enzymes>\n"
    )


def _tolerance(tolerance: Tolerance) -> str:
    value, unit = f"{tolerance.value:g}", _PPM if tolerance.unit == "ppm" else _DALTON
    sides = ((1001412, "plus"), (1001413, "minus"))
    return "".join(_term(n, f"search tolerance {side} value", value, unit) for n, side in sides)


def _term(number: int, name: str, value: str = "", unit: str = "") -> str:
    value = value and f' value="{value}"'
    return f'<cvParam cvRef="PSI-MS" accession="MS:{number}" name="{name}"{value}{unit}/>'


def _optional(template: str, values: Array) -> list[str]:
    return [text and template % text for text in _all_escaped(values)]


def _booleans(mask: Array) -> Array:
    words: Array = _BOOLEAN[mask.astype(np.intp)]
    return words


def _all_escaped(values: Array) -> list[str]:
    plain: list[str] = values.tolist()
    return list(map(_escaped, plain)) if _UNSAFE.search("".join(plain)) else plain


def _escaped(text: str) -> str:
    """XML has no way to write most control characters, so all become blanks."""
    return _UNSAFE.sub(lambda found: f"&#{ord(found[0])};" if found[0] in '&<>"' else " ", text)
