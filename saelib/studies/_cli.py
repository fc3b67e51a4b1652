"""Scripts that earlier releases installed name this module."""

from saelib.command import main

__all__ = ["main"]
