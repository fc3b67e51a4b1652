"""What the user typed: the keys of a study file, their values, and their checks."""
