# @package _global_
rescoring:
  adapt: true  # Calibrate the model's conditions on the run's confident hits
  finetune_from: null  # Confident peptides from which its weights are fine-tuned too, such as 400
  retention_time: true  # Score predicted retention times, calibrated for each file
