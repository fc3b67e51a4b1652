"""Estimators, clustering and diagnostics. They know nothing of files, figures or notebooks.

`core` holds each model's formulas on plain arrays. The modules beside it add labels and checks.
"""
