# @package _global_
defaults:
  - _self_
  - fitting

task: intensity  # intensity or irt
val: []  # Validation files (--val); without any, peptides are held out of the inputs
validation_share: 0.1  # The share of peptides to hold out when there is no --val
spectra: []  # The spectrum files behind hits, or PROSPECT's annotation files (--spectra)
max_q_value: 0.01  # Which hits to learn from
fixed_mods: [Carbamidomethyl@C]  # Implied in retention tables, and in labels whose mass needs them
