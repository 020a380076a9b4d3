# No callbacks but those that keep metrics.csv, the best weights and the checkpoints.
