"""The experiments of the DMSS paper, on any model and any labelled data."""
