"""The local search page and its API."""
