"""Hits of other search engines, and the spectra that they belong to."""
