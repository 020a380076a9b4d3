defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - sequencing
  - fitting
  - _self_
  - recipe: null

model_dir: null  # The DMSS model that the reranker learns to use (--model); null takes the shipped one
fasta: []  # Proteins whose residue triples are counted (--fasta); none keeps the present counts
# The first stage to fit: rewards, steps, ranker, reranker or calibration. The stages before it are
# kept from scoring.weights.
first_stage: rewards
fine_tune: false  # Start from the networks of scoring.weights, and keep their sizes
site_network: [96, 72, 2]  # The width of its first layer, that of its blocks, and their number
ranker_network: [128, 48, 2]  # The same for the ranker and the reranker
simulated: 0.15  # Share of the spectra replaced by DMSS's, of non-tryptic and phosphorylated peptides
validation_share: 0.15  # Share of the peptides kept for calibration and for the report
# By file name without suffixes: its weight, instrument, tolerances, modifications or enzyme, e.g.
# +sources.tims={instrument:qtof,weight:2}
sources: {}
epochs: 4  # Passes over the spectra, for each network
reuse: 3  # Times in a row that computed features are learned from; 1 is slower and overfits less
batch_size: 32  # Spectra in a step, on each device
optimizer: muon  # muon or adam
learning_rate: 0.006  # At its peak
schedule: trapezoid  # trapezoid (rise, hold, fall) or cosine
weight_decay: 0.03  # Decoupled from the gradient
max_gradient_norm: 1.0  # Longer gradients are scaled down; null for no limit
