"""Peptides that may explain a spectrum, from the database and from beyond it."""
