max_steps: -1  # Or any other argument of Lightning's Trainer, as trainer.NAME=VALUE
accumulate_grad_batches: 1  # Batches in a step
val_check_interval: 1.0  # A share of an epoch, or a number of batches
log_every_n_steps: 50  # How often the loggers get the loss
num_sanity_val_steps: 0  # Validation batches to try before training
