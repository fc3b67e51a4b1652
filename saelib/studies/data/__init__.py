"""Reading and joining a study's tables. This is the only part of a study that opens a file."""
