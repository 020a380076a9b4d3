"""Training and fine-tuning: data, losses, metrics, optimisers and the Lightning glue."""
