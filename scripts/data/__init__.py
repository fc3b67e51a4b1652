"""Make the book's simulated data and its maps."""
