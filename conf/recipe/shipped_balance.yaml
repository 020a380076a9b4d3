# @package _global_
# The second step of the shipped intensity model. The first learns mostly from large libraries. This
# one dwells on whole peak lists, as users search those, and puts the default instrument between
# their laboratories. The Q-TOF sources all fragment gently, so two Orbitrap ones stand in for the
# others. The shares were chosen on held-out rows, and on the hits of four unlabelled runs.
defaults:
  - shipped_intensity
  - _self_

start_from: ???  # The result of recipe=shipped_intensity
sources:
  proteometools: {weight: 2.5}
  charge5: {weight: 0.15, shared: 0.05}
  low_input: {weight: 0.1, shared: 0}
  library_a: {weight: 0.03, shared: 0.015}
  library_b: {weight: 0.1, shared: 0.005}
  mixed_species: {weight: 0.6, shared: 0.01}
  bacteria: {weight: 1.9, shared: 0.9}
  mouse: {weight: 3, shared: 0.9, stands_in_for: Q-TOF}
  synthetic: {weight: 1, shared: 0.6}
  hamster: {weight: 1.5, shared: 0.5, stands_in_for: Q-TOF}
  human_a: {weight: 2, shared: 0.65}
  human_b: {weight: 2, shared: 0.7}
  massivekb: {weight: 0.5, shared: 0.3}
  ptm_mix: {weight: 1.5, shared: 0.7}
  phospho: {weight: 2, shared: 0.8}
  itraq8: {weight: 0.5, shared: 0.3}
  phospho_a: {weight: 0.08, shared: 0.12}
  phospho_b: {weight: 0.1, shared: 0.14}
  phospho_c: {weight: 0.06, shared: 0.14}
  acetyl: {weight: 0.6, shared: 0.3}
  malonyl: {weight: 0.5, shared: 0.3}
  orbitrap_cid: {weight: 1}
  iontrap: {weight: 2, shared: 0.7}
  iontrap_cid: {weight: 0.6, shared: 0.15}
  proteometools_iontrap_cid: {weight: 2, shared: 0.6}
  proteometools_iontrap_hcd: {weight: 1}
  qtof: {weight: 1.5, shared: 0.35}
  timstof: {weight: 0.2, shared: 0.2}
  tripletof: {weight: 0.3, shared: 0.3}

epochs: 1  # More would learn the small sources by heart
learning_rate: 0.0007
