"""Kernels that digest a database and score the peptides that fit a precursor."""
