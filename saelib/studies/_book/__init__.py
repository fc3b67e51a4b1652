"""Build the book."""
