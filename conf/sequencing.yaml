# @package _global_
defaults:
  - scoring: learned
  - _self_

answers: 5  # Sequences reported for each spectrum
max_peaks: 400  # Peaks of a spectrum that the noise filter keeps for sequencing
min_peaks: 5  # A spectrum with fewer is not sequenced
min_signal: 0.0  # Nor one with less intensity per Da of peptide (PEAKS used 0.6 on ion counts)
