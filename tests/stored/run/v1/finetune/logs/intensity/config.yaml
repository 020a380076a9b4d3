version: 0.1.0
command: finetune
inputs:
- spectra.hdf5
output: finetune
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
model_dir: null
thaw: false
epochs: 3
batch_size: 64
loss: angle
optimizer: muon
learning_rate: 0.003
schedule: trapezoid
weight_decay: 0.0
max_gradient_norm: 1.0
