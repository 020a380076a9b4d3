# The client's own variables apply too, such as WANDB_MODE and WANDB_ENTITY.
wandb:
  _target_: lightning.pytorch.loggers.WandbLogger
  project: ${oc.env:WANDB_PROJECT,dmss}
