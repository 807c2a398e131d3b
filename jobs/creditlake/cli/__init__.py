"""Parses, calls and prints. Each command imports what it needs when called, so help is quick."""

from creditlake.cli.app import main

__all__ = ["main"]
