defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - spider
  - _self_

fasta: []  # Protein databases, plain or compressed (--fasta)
mode: homology  # exact, segment, nongapped or homology
hits: 5  # Matches reported for each tag
polish: 0  # Best matches of each tag to align again with the exact algorithm
