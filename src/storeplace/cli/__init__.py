"""Internal: the `storeplace` command, with one thin module for each subcommand."""

from storeplace.cli.app import main

__all__ = ["main"]
