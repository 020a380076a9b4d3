version: 0.1.0
command: train
inputs:
- spectra.hdf5
output: train
overwrite: false
device: auto
threads: 1
seed: 0
instrument: orbitrap
precursor_tolerance: 20ppm
fragment_tolerance: 20ppm
isotope_errors:
- 0
- 1
- 2
default_charges:
- 2
- 3
- 4
task: intensity
val: []
validation_share: 0.1
spectra: []
max_q_value: 0.01
fixed_mods:
- Carbamidomethyl@C
devices: null
nodes: null
workers: null
precision: null
logger: csv
model:
  width: 36
  pair_width: 4
  outer_width: 4
  transition_width: 32
  heads: 3
  pepformer_blocks: 1
  predictor_rounds: 1
  context_width: 16
  ion_types: []
epochs: 10
batch_size: 128
loss: angle
optimizer: muon
learning_rate: 0.008
schedule: trapezoid
weight_decay: 0.05
max_gradient_norm: 1.0
charge: all
sources: {}
