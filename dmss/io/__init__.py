"""Reading and writing files: spectra, proteins, tables, and outputs that appear whole."""
