"""Kernels that match fragments to peaks and compare them with predictions."""
