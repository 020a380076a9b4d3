"""Predicted spectral libraries: what is asked for, what comes back, and a writer per format."""
