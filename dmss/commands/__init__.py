"""The commands that need only the network: each turns settings into files."""
