"""Fits the weights of `scoring=learned` to labelled spectra."""
