defaults:
  - common
  - instrument: orbitrap
  - _self_

model_dir: null  # The model to measure (--model); null takes the shipped ones
task: auto  # intensity or irt; auto takes irt for retention-time files and intensity for spectra
swaps: all  # Sites at which a fake peptide differs, for I/L, GG/N and AG/Q: all, one or none
spectra: []  # The spectrum files behind a psms.tsv or denovo.tsv input (--spectra)
max_q_value: 0.01  # Which rows of a psms.tsv to measure on
fixed_mods: [Carbamidomethyl@C]  # Implied in retention tables, and in labels whose mass needs them
