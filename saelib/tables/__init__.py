"""Read and check tables. Imports nothing else from saelib."""
