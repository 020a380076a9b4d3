defaults:
  - common
  - _self_

k: 30  # Every peptide of up to this many residues is kept
keep_ends: false  # Add short entries that keep protein ends visible to other engines
