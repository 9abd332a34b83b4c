"""The `poissonrec` command group and its exit statuses."""

import atexit
import errno
import gc
import glob
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from poissonrec._version import __version__
from poissonrec.cli import console
from poissonrec.errors import InputError

# Each is the `command` of the module of the same name.
COMMANDS = (
    "denoise",
    "deconvolve",
    "measure",
    "batch",
    "compare",
    "tomography",
    "info",
    "psf",
    "simulate",
    "score",
    "market",
    "game",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"poissonrec.cli.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="poissonrec")
def poissonrec() -> None:
    """Restore photon-limited images, with nothing to tune.

    \b
    Examples:
      poissonrec denoise cells.png
      poissonrec deconvolve stack.tif --psf gaussian:3,1.2,1.2
      poissonrec batch raw/ -o restored/
    """


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"poissonrec: {' '.join(message.splitlines())}", err=True)
    sys.exit(status)


def _stop_as_on_ctrl_c() -> None:
    """So that unfinished files are removed. A signal that is ignored, as by nohup, stays so."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            with suppress(ValueError):  # not the main thread
                signal.signal(number, signal.default_int_handler)


def expanded(words: Sequence[str]) -> list[str]:
    """What a Unix shell would have made of `~` and of patterns. `batch` reads its own patterns."""
    found = []
    for word in map(os.path.expanduser, words):
        is_pattern = words[0] != "batch" and re.search(r"[*?]", word)
        # To Windows, square brackets are letters like any other.
        matches = glob.glob(word.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [word]
    return found


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: 0 when done, 2 for bad input, 1 for anything else.

    `arguments` are the words after `poissonrec`; by default those of this process.

    Example:
        >>> from poissonrec.cli import main
        >>> try:
        ...     main(["--version"])
        ... except SystemExit as stop:
        ...     print("status", stop.code)
        poissonrec, version ...
        status 0
    """
    if arguments is None:
        # Collecting numba's objects on the way out would take a fifth of a short run.
        atexit.register(gc.freeze)
        _stop_as_on_ctrl_c()
    # Reports quote the command line.
    typed = list(sys.argv[1:] if arguments is None else arguments)
    words = typed
    if arguments is None:
        console.escape_what_cannot_be_printed()
        words = expanded(typed) if sys.platform == "win32" else typed
    try:
        status = poissonrec.main(words, "poissonrec", standalone_mode=False, obj=typed)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(2)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "poissonrec"
        _fail(f"{error.format_message()} See '{path} --help'.", 2)
    except InputError as error:
        _fail(str(error), 2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("interrupted.", 1)
    except MemoryError:
        _fail("out of memory; for images, set a lower --max-memory.", 1)
    except OSError as error:
        if error.filename and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _fail(f"cannot write {error.filename}: {error.strerror}; make room for it.", 1)
        _fail(str(error), 1)
    sys.exit(status if isinstance(status, int) else 0)
