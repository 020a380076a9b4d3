"""Peak lists against peptides: preprocessing, fragment matching and similarity."""
