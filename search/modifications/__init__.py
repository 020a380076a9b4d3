"""Modifications that were not searched for: their names, their sites and how common they are."""
