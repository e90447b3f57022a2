"""How the package tells users about their input."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user can put right. The command line shows it without a traceback."""


class Notice(UserWarning):
    """The work goes on, but not quite as asked."""


class Note(Notice):
    """Nothing is wrong, but the user should know what was assumed or left out."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=3)


def warn(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), lower, n=1)
    guess = f"; did you mean {lower[close[0]]!r}?" if close else "."
    return InputError(f"unknown {what} {name!r}{guess} The choices are: {', '.join(choices)}")


def first_line(error: BaseException) -> str:
    """Another library's error, short enough to quote."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)
