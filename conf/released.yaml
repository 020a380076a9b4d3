# The values that later settings had in effect in dmss 0.1.0, for resuming its unfinished runs.
model:
  condition_values: 0
  neutral_losses: false
