# A few steps that look for NaNs, and say where the time goes.
defaults:
  - default

max_steps: 20
limit_val_batches: 2
log_every_n_steps: 1
detect_anomaly: true
profiler: simple
