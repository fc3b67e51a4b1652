"""Load a study: read its settings and files, check them, settle its plan, and make findings about it."""
