"""Sampling variances and effective sample sizes that a model can take as known."""
