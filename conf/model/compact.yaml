# @package _global_
model:
  width: 96  # Numbers for each residue
  pair_width: 4  # Numbers for each pair of residues
  outer_width: 4  # Length of the two vectors of the outer product
  transition_width: 192  # Hidden width of a pepFormer's feed-forward step
  heads: 3  # Attention heads
  pepformer_blocks: 2  # Blocks of Algorithm 3
  predictor_rounds: 1  # Rounds of Algorithm 4
  context_width: 16  # Residue width for describing each bond's surroundings; 0 leaves that out
  condition_values: 12  # Numbers that describe an instrument to the read-out; 0 tells the trunk instead
  neutral_losses: true  # Predict them too, if the training data has any and ion_types is []
  ion_types: []  # Ion types of a network for each charge from 1 on; [] is one network for all

epochs: 10  # Passes over the training rows
batch_size: 128  # Rows in a step, on each device
loss: angle  # angle (the spectral angle) or cosine (the paper's)
optimizer: muon  # muon or adam
learning_rate: 0.008  # At its peak
schedule: trapezoid  # trapezoid (rise, hold, fall) or cosine
weight_decay: 0.05  # Decoupled from the gradient
max_gradient_norm: 1.0  # Longer gradients are scaled down; null for no limit
