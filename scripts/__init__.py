"""What maintainers run, as in python -m scripts.timing.benchmark."""
