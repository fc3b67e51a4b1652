"""Arranging the data as the plan asks, which makes a `Study`."""
