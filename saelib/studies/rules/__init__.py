"""The checks that a study must pass before its report can be signed. Each is a rule in the list `RULES`."""
