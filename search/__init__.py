"""De novo sequencing, error-tolerant tag search, compression and database search."""
