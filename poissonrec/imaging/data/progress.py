"""Telling a watcher how far the work has come."""

from collections.abc import Callable

# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]


def unreported(stage: str, share: float) -> None:
    """The progress of work that nobody watches."""
