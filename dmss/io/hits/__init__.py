"""Reading the hits of other search engines, and finding the spectra that they belong to."""
