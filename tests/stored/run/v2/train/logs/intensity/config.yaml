version: 0.2.0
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
compile: false
checkpoint:
  every_n_steps: null
  every_n_minutes: 15
trainer:
  max_steps: -1
  accumulate_grad_batches: 1
  val_check_interval: 1.0
  log_every_n_steps: 50
  num_sanity_val_steps: 0
callbacks: {}
logger:
  csv:
    _target_: lightning.pytorch.loggers.CSVLogger
model:
  width: 12
  pair_width: 4
  outer_width: 4
  transition_width: 8
  heads: 3
  pepformer_blocks: 1
  predictor_rounds: 1
  context_width: 4
  condition_values: 3
  neutral_losses: true
  ion_types: []
epochs: 1
batch_size: 128
loss: angle
optimizer: muon
learning_rate: 0.008
schedule: trapezoid
weight_decay: 0.05
max_gradient_norm: 1.0
start_from: null
charge: all
sources: {}
