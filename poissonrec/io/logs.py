"""Keeping a library's log lines off the terminal, where a refusal must be one line."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_log(name: str) -> Iterator[list[str]]:
    """Yield a list that collects, in place of any handler, what this thread logs to `name`."""
    lines: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            lines.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger(name)
    logger.addFilter(collect)
    try:
        yield lines
    finally:
        logger.removeFilter(collect)
