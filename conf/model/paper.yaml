# @package _global_
# Ren et al. 2024. The paper leaves outer_width, transition_width and predictor_rounds open.
model:
  width: 256
  pair_width: 256
  outer_width: 32
  transition_width: 256
  heads: 8
  pepformer_blocks: 4
  predictor_rounds: 2
  context_width: 0
  condition_values: 0
  neutral_losses: false
  ion_types: [2, 2, 4, 6]

epochs: 64
batch_size: 32
loss: cosine
optimizer: adam
learning_rate: 0.001
schedule: cosine
weight_decay: 0.0
max_gradient_norm: null
