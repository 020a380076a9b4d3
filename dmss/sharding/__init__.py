"""Runs work in numbered shards, over several processes, and resumes it after a kill."""
