"""The stages of the search. Each module says which spectra it wants, and proposes PSMs for them."""
