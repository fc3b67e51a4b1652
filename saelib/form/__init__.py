"""`saelib form`: a page of widgets that writes a study file and runs it."""
