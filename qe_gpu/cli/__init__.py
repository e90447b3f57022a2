"""In: the words of a command line. Out: a table or a file, and an exit status.

Read `analysis_verbs` first, then `run`. A verb imports its work only when it is run, so that
`--help` is instant.
"""

import atexit
import gc
import io
import signal
import sys
import warnings
from typing import NoReturn

import click

from qe_gpu.base.interrupts import Terminated, exit_promptly, terminate
from qe_gpu.cli.analysis_verbs import (
    chsh,
    compare,
    correlation,
    fit_gamma,
    independence,
    visibility,
    which_way,
)
from qe_gpu.cli.backend_verbs import check, kernel
from qe_gpu.cli.picture_verbs import demo, draw, paper, plot
from qe_gpu.cli.run import run
from qe_gpu.errors import InputError, Note, first_line, speaking_of_flags
from qe_gpu.versions import __version__


@click.group(
    commands=[
        paper,
        run,
        visibility,
        which_way,
        correlation,
        chsh,
        compare,
        fit_gamma,
        independence,
        plot,
        draw,
        demo,
        check,
        kernel,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="qe-gpu")
def cli() -> None:
    """Simulate the quantum eraser, one photon at a time. Start with: qe-gpu paper"""


def _stop(status: int, message: str, error: BaseException | None = None) -> NoReturn:
    click.echo("\n".join([message, *getattr(error, "__notes__", [])]), err=True)
    exit_promptly(status)


def _show(message: object, category: type, *_: object, **__: object) -> None:
    click.echo(f"{'note' if category is Note else 'warning'}: {message}", err=True)


def _buffer_output() -> None:
    """Without a buffer, as under PYTHONUNBUFFERED, Python drops the rest of a short write."""
    raw = getattr(sys.stdout, "buffer", None)
    if isinstance(raw, io.FileIO):
        encoding, errors = sys.stdout.encoding, sys.stdout.errors
        sys.stdout = open(raw.fileno(), "w", 1, encoding, errors, closefd=False)  # noqa: SIM115


def _allow_any_text() -> None:
    """Windows gives files and pipes an encoding that lacks most letters, such as θ and Ł."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _collect_garbage_seldom() -> None:
    """Searching the libraries' many objects for cycles takes a tenth of a short command's time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # the system frees what is left, so no last search is needed


def main() -> NoReturn:
    _buffer_output()
    _allow_any_text()
    _collect_garbage_seldom()
    signal.signal(signal.SIGTERM, terminate)
    warnings.showwarning = _show
    try:
        with speaking_of_flags():
            sys.exit(cli.main(prog_name="qe-gpu", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        _stop(2, error.format_message())
    except click.ClickException as error:
        _stop(2, f"error: {error.format_message()}")
    except InputError as error:
        _stop(2, f"error: {error}")
    except click.Abort as error:
        _stop(143 if isinstance(error.__cause__, Terminated) else 130, "stopped", error.__cause__)
    except MemoryError as error:
        _stop(1, "error: out of memory: try a smaller grid", error)
    except OSError as error:
        _stop(1, f"error: {error.strerror or first_line(error)}", error)
