"""How the package tells users about their input."""

import difflib
import json
import shlex
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_MOST_CHOICES = 100  # that an error lists
_NOT_USERS = ("qe_gpu", "contextlib", "functools")


class InputError(ValueError):
    """Something the user can put right. The command line shows it without a traceback.

    >>> try:
    ...     qe.simulate("eraser", {"gamma": 2})
    ... except qe.InputError as error:
    ...     print(error)
    gamma must be strictly between 0 and 1, got 2
    """

    def _render_traceback_(self) -> list[str]:
        """A notebook shows this in place of the traceback: the user's own line, and the message."""
        frames = [
            (frame, line)
            for frame, line in traceback.walk_tb(self.__traceback__)
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_USERS
        ]
        lines = [each.line for each in traceback.StackSummary.extract(frames[-1:]) if each.line]
        notes = getattr(self, "__notes__", [])
        return [*(f"----> {line}" for line in lines), f"InputError: {self}", *notes]


class Notice(UserWarning):
    """A warning or a note: the work goes on, but not quite as asked.

    To silence the notices about results whose `status` you will look at anyway:

    >>> import warnings
    >>> counts = qe.simulate("eraser", qe.grid(hwp0=0, phi=range(0, 360, 30)), events=500)
    >>> with warnings.catch_warnings(action="ignore", category=qe.Notice):
    ...     print(qe.visibility(counts).status[0])
    unsettled
    """


class Note(Notice):
    """Nothing is wrong, but the user should know what was assumed or left out."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=_depth_of_users_code())


def warn(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=_depth_of_users_code())


def _depth_of_users_code() -> int:
    """So that a warning names the user's own line, and not one inside the package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_USERS:
        frame, depth = frame.f_back, depth + 1
    return depth


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    """Inside this block, advice names the command line's flags in place of Python's keywords."""
    token = ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        ON_COMMAND_LINE.reset(token)


def option(name: str, value: object = None) -> str:
    """An argument as the user would write it: `--period 2pi`, or `period="2pi"`."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if ON_COMMAND_LINE.get():
        flag = f"--{name.replace('_', '-')}"
        return flag if value is None or value is True else f"{flag} {shlex.quote(text)}"
    if isinstance(value, str):
        text = json.dumps(value, ensure_ascii=False)
    return f"{name}=" if value is None else f"{name}={text}"


def closest(name: object, choices: Iterable[str]) -> str | None:
    """The choice that `name` may be a slip for."""
    lower = {choice.lower(): choice for choice in choices}
    return next((lower[k] for k in difflib.get_close_matches(str(name).lower(), lower, n=1)), None)


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    close = closest(name, choices)
    guess = f"; did you mean {close!r}?" if close else "."
    choices = choices if len(choices) <= _MOST_CHOICES else [*choices[:_MOST_CHOICES], "..."]
    return InputError(f"unknown {what} {name!r}{guess} The choices are: {', '.join(choices)}")


def first_line(error: BaseException) -> str:
    """Another library's error, short enough to quote."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)


def this_command_with(**changed: object) -> str:
    """The command line that is running, with these options in place of its own."""
    flags, kept, words = {f"--{name}" for name in changed}, [], iter(sys.argv[1:])
    for word in words:
        if word in flags:
            next(words, None)  # its value
        elif word.partition("=")[0] not in flags:
            kept.append(word)
    return " ".join(["qe-gpu", shlex.join(kept), *(option(*each) for each in changed.items())])
