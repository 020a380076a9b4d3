name: learned  # Set by scoring=learned, scoring=quick or scoring=peaks
candidates: 120  # Sequences of a spectrum that are scored in detail; up to 10,000
network_calls: 20  # The most candidates of a spectrum that DMSS is asked about; 0 does without it
isoleucine: true  # Ask DMSS whether each L is an I; otherwise only the neighbouring letters decide
weights: null  # A folder from train-denovo; null takes the shipped weights
