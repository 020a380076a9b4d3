# @package _global_
spider:
  shortlist: 256  # Seed hits of each tag that are aligned in full
  k_equals_q: null  # Read K and Q as one letter; null does so where the tolerance cannot tell them apart
  accuracy: 0.8  # Share of a tag's letters that are right (P1), where it has no confidences
  identity: 0.9  # Share of residues that the database has unchanged; null for plain BLOSUM90
  indel: 13.0  # Bits for a residue that the peptide or the database lacks
  bad_open: 12.0  # Bits for starting a block that nothing explains (gamma)
  bad_mismatch: 6.0  # Bits for each letter in such a block (alpha)
  bad_indel: 6.0  # Bits for each letter by which its two sides differ in length (beta)
  error_extension: 1.0  # Bits for each letter of a sequencing error after the first
  modification: 3.0  # Bits for a variable modification that a sequencing error hides
  off_site: 5.0  # Bits for an end of the match at which the enzyme does not cut
