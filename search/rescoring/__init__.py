"""From candidates to scores: features, adaptation to the run, and semi-supervised learning."""
