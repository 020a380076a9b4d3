defaults:
  - common
  - instrument: orbitrap
  - _self_

model_dir: null  # The model to measure (--model); null takes the shipped ones
task: auto  # intensity or irt; auto takes intensity for spectra, and for a table all that it holds
neutral_losses: false  # Score the losses of H2O, NH3 and H3PO4 too, where the data report them
swaps: all  # Sites at which a fake peptide differs, for I/L, GG/N and AG/Q: all, one or none
spectra: []  # The spectrum files behind hits or a denovo.tsv (--spectra)
max_q_value: 0.01  # Which hits to measure on
fixed_mods: [Carbamidomethyl@C]  # Implied in retention tables, and in labels whose mass needs them
