"""The formulas, on plain NumPy arrays. Symbols follow the book's page of formulas."""
