# @package _global_
defaults:
  - _self_
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none

inputs: []  # The input files, usually given as plain arguments
output: null  # Where the results go (-o)
overwrite: false  # Replace earlier results (--overwrite)
device: auto  # auto, cpu or cuda
threads: 0  # CPU threads; 0 takes every core
seed: 0  # Seed of all random choices

hydra:
  output_subdir: null
  run:
    dir: .
  job:
    chdir: false
