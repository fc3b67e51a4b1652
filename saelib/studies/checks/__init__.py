"""Checks on a study: on its keys, on its data, and on its fit."""
