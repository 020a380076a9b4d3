csv:
  _target_: lightning.pytorch.loggers.CSVLogger  # Logs the steps; logger.csv.NAME sets an argument
