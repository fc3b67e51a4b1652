"""Make a class's hand-outs, and check students' answers."""
