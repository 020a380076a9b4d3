"""SPIDER: finds the protein behind a partly wrong de novo sequence."""
