"""Read a study's tables and boundaries, and make them ready for the estimators."""
