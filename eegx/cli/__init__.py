"""The command line. Commands import what they need when they run, so that help is quick."""

from eegx.cli.commands import main

__all__ = ["main"]
