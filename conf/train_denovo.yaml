defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - sequencing
  - _self_

model_dir: null  # The DMSS model that the reranker learns to use (--model); null takes the shipped one
fasta: []  # Proteins whose residue triples are counted (--fasta); none keeps the present counts
# The first stage to fit: rewards, ranker, reranker or calibration. The stages before it are kept
# from scoring.weights.
first_stage: rewards
epochs: 5  # Passes over the spectra, for each network
validation_share: 0.15  # Share of the peptides kept for calibration and for the report
