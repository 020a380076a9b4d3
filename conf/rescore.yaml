# @package _global_
defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - rescoring
  - reporters
  - _self_

spectra: []  # The spectrum files that the engine searched (--spectra)
fasta: []  # Optional: proteins, plain or compressed, for names and coverage (--fasta)
model_dir: null  # A folder from train or finetune (--model); null takes the shipped DMSS
decoy_prefix: null  # How decoy proteins' names begin or end, if not like rev_ or DECOY_
isotope_errors: [-1, 0, 1, 2, 3]  # The isotope errors that the engine may have allowed
