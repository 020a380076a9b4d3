# @package _global_
defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - rescoring
  - reporters
  - sequencing
  - spider
  - _self_

fasta: []  # The protein databases, plain or compressed (--fasta)
model_dir: null  # A folder from train or finetune (--model); null takes the shipped DMSS
min_length: 7  # The shortest peptide
max_length: 50  # The longest peptide
variants: true  # Look for peptides that differ from the database; false is the closed search
coisolated: null  # Look for other peptides in the isolation window; null follows variants
mass_shifts: null  # Look for modifications that were not named; null follows variants
isolation_width: 2.0  # In m/z, for spectra whose file states no isolation window
mass_shift_range: [-150, 500]  # In Da
sequence_all: false  # Fill the de novo columns for every spectrum, not only the unexplained ones
shard_size: 2000  # Spectra that a rank takes at a time

# A tag need not be exactly right, and the database tells I from L, so sequencing works less hard.
scoring:
  candidates: 16
  network_calls: 0
  isoleucine: false
