"""Measure bias and coverage against known truths."""
