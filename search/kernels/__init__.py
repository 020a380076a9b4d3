"""Kernels written once in C++, and the checked launcher that runs them on a CPU or a GPU."""
