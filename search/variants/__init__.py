"""Peptides that differ from the database: finding, judging and describing them."""
