"""The command line: arguments, progress and messages."""

from dsinv.cli.commands import main

__all__ = ["main"]
