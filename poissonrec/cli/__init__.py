"""The command line. Commands import the numerical code only when they run, so help is instant."""

from poissonrec.cli.root import main

__all__ = ["main"]
