"""Limits on input files. Far above real use, they keep a broken file from filling memory."""

MAX_PEAKS = 1_000_000  # points in one spectrum; profile scans reach a few hundred thousand
MAX_MZ = 100_000.0  # of a precursor or a peak
MAX_CHARGE = 60  # stated charges are the bits of an int64
MAX_LINE_LENGTH = 16 * 2**20  # characters in a line of text, or in one XML tag
MAX_RECORD_SIZE = 128 * 2**20  # characters in one spectrum
MAX_XML_DEPTH = 100
MAX_RESIDUES = 2_000_000_000  # in all FASTA files together, so that positions fit an int32
MAX_PEPTIDE_TEXT = 2_000  # characters in a listed peptide or tag, with its modifications
MAX_TABLE_ROWS = 10_000_000  # in a table that is read whole
MAX_TABLE_CELLS = 100_000_000  # likewise
MAX_TABLE_COLUMNS = 20_000

# Spectra and proteins shrink 2 to 10 times when compressed. A file may expand to the larger of:
MAX_EXPANSION = 200  # times its own size
ALWAYS_ALLOWED_SIZE = 64 * 2**20  # bytes
