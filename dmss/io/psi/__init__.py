"""Writing the formats of the Proteomics Standards Initiative: mzTab and mzIdentML."""
