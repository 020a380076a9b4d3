"""De novo sequencing, error-tolerant tag search, compression and database search.

The names in `__all__` are the public API. Everything in the submodules may change.
"""

from search.api import read_results, run

__all__ = ["read_results", "run"]
