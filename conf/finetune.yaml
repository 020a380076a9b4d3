defaults:
  - common
  - instrument: orbitrap
  - training
  - _self_

model_dir: null  # The model to start from (--model); null is the shipped one
tune: auto  # conditions (seconds; the weights stay), weights, or auto: the better on held-out rows
thaw: false  # Also train the embeddings and the pepFormer blocks, which the paper freezes
epochs: 8  # Passes over the training rows
batch_size: 64  # Rows in a step, on each device
loss: angle  # angle (the spectral angle) or cosine (the paper's)
optimizer: muon  # muon or adam
learning_rate: 0.003  # At its peak
schedule: trapezoid  # trapezoid (rise, hold, fall) or cosine
weight_decay: 0.0  # Decoupled from the gradient
max_gradient_norm: 1.0  # Longer gradients are scaled down; null for no limit
