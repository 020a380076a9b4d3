"""Fragment intensities and retention times of peptides, predicted by the DMSS network."""

__version__ = "0.1.0"
