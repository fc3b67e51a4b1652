"""What a reader is told of a place and its estimates, in a figure, a table or a file alike."""
