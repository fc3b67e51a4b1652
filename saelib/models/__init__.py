"""The estimators, a file each. They know nothing of files, figures or notebooks.

Each file checks and labels what its formulas in `core` compute on plain arrays.
"""
