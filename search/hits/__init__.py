"""Hits of other search engines as candidates for rescoring."""
