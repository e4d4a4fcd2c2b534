"""Search by spoken example."""
