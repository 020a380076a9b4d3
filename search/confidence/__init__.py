"""False discovery rates for PSMs, peptides and protein groups."""
