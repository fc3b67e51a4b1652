"""The direct estimates, from a table or from households, with variances that a model can believe."""
