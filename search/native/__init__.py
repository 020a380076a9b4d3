"""Sequential routines in C++ that run on the host: hashing, graph walks and string matching."""
