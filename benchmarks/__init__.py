"""Every speed and accuracy figure of the project, beside its peer: `python -m benchmarks`."""
