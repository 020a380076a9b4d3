defaults:
  - common
  - _self_

fasta: []  # The compressed databases that were searched (--fasta)
peptide_column: null  # The column with the peptides; null knows the usual names
