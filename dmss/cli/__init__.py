"""The `dmss` command line."""
