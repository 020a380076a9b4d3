version: 0.1.0
command: train
inputs:
- spectra.hdf5
output: paper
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
  width: 8
  pair_width: 2
  outer_width: 2
  transition_width: 8
  heads: 8
  pepformer_blocks: 1
  predictor_rounds: 2
  context_width: 0
  ion_types:
  - 2
  - 2
  - 4
  - 6
epochs: 3
batch_size: 32
loss: cosine
optimizer: adam
learning_rate: 0.001
schedule: cosine
weight_decay: 0.0
max_gradient_norm: null
charge: 2
sources: {}
