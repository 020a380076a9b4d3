"""Kernels of de novo sequencing."""
