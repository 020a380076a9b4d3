name: peaks  # Set by scoring=learned, scoring=quick or scoring=peaks
candidates: 500  # Sequences of a spectrum that are scored in detail; up to 10,000
network_calls: 0  # Unused: the paper's scores need no network
isoleucine: false  # Unused: the paper writes L for both
weights: null  # Unused: the paper's scores have no weights
