"""Kernels that exercise the portability header."""
