tensorboard:
  _target_: lightning.pytorch.loggers.TensorBoardLogger
  version: 0  # A resumed run continues the same curves
  default_hp_metric: false
