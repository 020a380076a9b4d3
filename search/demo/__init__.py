"""Simulated inputs for `dmss demo`."""
