# @package _global_
task: intensity  # intensity or irt
val: []  # Validation files (--val); without any, peptides are held out of the inputs
validation_share: 0.1  # The share of peptides to hold out when there is no --val
spectra: []  # The spectrum files behind a psms.tsv input (--spectra)
max_q_value: 0.01  # Which rows of a psms.tsv to learn from
fixed_mods: [Carbamidomethyl@C]  # Implied in retention tables, and in labels whose mass needs them
devices: null  # Processes on each node, one for each GPU; null takes all GPUs, or one CPU process
nodes: null  # Machines; null takes what torchrun or SLURM provides
workers: null  # Loader processes for each device; null is 4 on a GPU and 0 on a CPU
precision: null  # 32-true, bf16-mixed or 16-mixed; null is mixed on a GPU and 32-true on a CPU
logger: csv  # csv, or wandb for Weights & Biases as well
