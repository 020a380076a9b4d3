"""Masses, modifications, peptides, fragments, digestion and tolerances."""
