"""Kernels of the tag search: the 3-mer index, seed extension and the two alignments."""
