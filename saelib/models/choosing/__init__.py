"""Choose and check a model: selection, clustering, cross-validation and diagnostics."""
