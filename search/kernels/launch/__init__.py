"""The kernel that precedes every other."""
