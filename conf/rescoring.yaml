# @package _global_
rescoring:
  adapt: true  # Choose the instrument and the collision energy that fit the run's confident hits
  finetune_from: 400  # Confident peptides from which the model is fine-tuned too; null for never
  retention_time: true  # Score predicted retention times, calibrated for each file
