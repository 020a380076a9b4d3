"""The table of identified spectra, and the files written from it."""
