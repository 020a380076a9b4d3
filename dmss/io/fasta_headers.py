"""The accession, gene and protein name in a FASTA header of UniProt, Ensembl, GENCODE or NCBI."""

import re
from typing import NamedTuple

_BARRED_ACCESSION = re.compile(r"(?:^|[|_])(?:sp|tr|ref|gb|emb|dbj)\|([^|]+)")
_GENCODE = re.compile(r"ENS[A-Z]*P\d[^|]*\|ENS[A-Z]*T\d[^|]*\|(?:[^|]*\|){4}([^|]+)\|")
# The better source comes first: Ensembl gives `gene:ENSG...` beside `gene_symbol:`.
_GENES = tuple(
    map(
        re.compile,
        (
            r"(?:^|\s)\\?(?:GN|GName|Gene_Symbol)=([^\s;]+)",  # UniProt, PEFF, IPI
            r"(?:^|\s)gene_symbol:(\S+)",
            r"\[gene=([^\]]+)\]",
            r"\| Symbols: ([^\s,|]+)",  # TAIR
            r"^(\S+) SGDID:",
            r"(?:^|\s)gene[:=](\S+)",
            r"\[locus_tag=([^\]]+)\]",
        ),
    )
)
_PROTEIN_NAMES = tuple(
    map(
        re.compile,
        (
            r"\[protein=(.+?)\](?: \[|$)",
            r"(?:^|\s)description:(.+?)(?: \[Source:|$)",
            r"\\PName=([^\\]+)",
            r"\| Symbols:[^|]*\|([^|]*)",
        ),
    )
)
_ENSEMBL_FIELDS = re.compile(r"pep(?::\w+)?\s+\w+:")
_END_OF_NAME = re.compile(r"(?:^|\s)(?:[A-Z]{2}=|n=\d+ Tax=|\[[A-Z][^\[\]]*\]$|\[\w+=)")


class ProteinLabel(NamedTuple):
    accession: str  # the entry's whole name, unless a part of it is known to be the accession
    gene: str  # "" if the header gives none, like the next
    protein_name: str


def parse_header(name: str, description: str) -> ProteinLabel:
    """Read an entry's `Proteins.names` and `Proteins.descriptions`.

    >>> parse_header("sp|P02769|ALBU_BOVIN", "Albumin OS=Bos taurus OX=9913 GN=ALB PE=1 SV=4")
    ProteinLabel(accession='P02769', gene='ALB', protein_name='Albumin')
    """
    if gencode := _GENCODE.search(name):
        return ProteinLabel(gencode[0].partition("|")[0], gencode[1], description)
    description = description.partition("\x01")[0]  # NCBI's nr joins the headers of one sequence
    accession = _BARRED_ACCESSION.search(name)
    protein_name = _first_match(_PROTEIN_NAMES, description)
    if not protein_name and not _ENSEMBL_FIELDS.match(description):
        protein_name = _END_OF_NAME.split(description, maxsplit=1)[0].strip()
    gene = _first_match(_GENES, description)
    return ProteinLabel(accession[1] if accession else name, gene.strip("-"), protein_name)


def _first_match(patterns: tuple[re.Pattern[str], ...], text: str) -> str:
    return next((found[1].strip() for each in patterns if (found := each.search(text))), "")
