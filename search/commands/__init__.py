"""The commands that search: each turns settings into files."""
