"""The DMSS network in plain torch, its inputs, and the folders that store it."""
