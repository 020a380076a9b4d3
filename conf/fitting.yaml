# @package _global_
defaults:
  - _self_
  - trainer: default
  - callbacks: none
  - logger: csv

devices: null  # Processes on each node, one for each GPU; null takes all GPUs, or one CPU process
nodes: null  # Machines; null takes what torchrun or SLURM provides
workers: null  # Loader processes for each device; null is 4 on a GPU and 0 on a CPU
precision: null  # 32-true, bf16-mixed or 16-mixed; null is mixed on a GPU and 32-true on a CPU
compile: false  # Run the network through torch.compile (--compile)
checkpoint:
  every_n_steps: null  # Steps between checkpoints, besides the one after each epoch
  every_n_minutes: 15  # The longest time between checkpoints; null for no limit
