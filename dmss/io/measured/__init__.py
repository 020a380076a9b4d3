"""Readers of peptides with measured intensities or retention times, to learn from or test on."""
