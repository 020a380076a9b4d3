defaults:
  - common
  - _self_

model_dir: null  # The model to export (--model); null takes the shipped ones
task: all  # intensity, irt, or all that the model folder holds
