"""Running scripts in one version of the package, in a process that has that version on its path."""

import linecache
import os
import pickle
import subprocess
import sys
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

_FILE_NAME = "program.py"


class Outcome(NamedTuple):
    printed: list  # each value, with the line of the script that printed it
    refusal: str = ""  # the message of an InputError
    crash: str = ""  # the traceback of any other error


class Version:
    """The package in the folder `code`. One process serves many scripts, since imports are slow."""

    def __init__(self, code):
        self._code, self._process = Path(code).resolve(), None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def run(self, script, folder):
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, self._code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": str(self._code), "OPENBLAS_NUM_THREADS": "1"},
            )
        pickle.dump((script, folder), self._process.stdin)
        self._process.stdin.flush()
        try:
            return Outcome(*pickle.load(self._process.stdout))
        except EOFError:
            return Outcome([], crash=f"the process ended with the status {self.close()}")

    def close(self):
        process, self._process = self._process, None
        if process:
            process.communicate()
            return process.returncode


def _run_here(script, input_error):
    printed, lines = [], script.splitlines(keepends=True)
    linecache.cache[_FILE_NAME] = len(script), None, lines, _FILE_NAME  # for tracebacks

    def keep(value):
        printed.append((lines[sys._getframe(1).f_lineno - 1].strip(), value))

    try:
        with warnings.catch_warnings(action="ignore"):
            exec(compile(script, _FILE_NAME, "exec"), {"print": keep, "__name__": "__main__"})
    except input_error as error:
        return printed, str(error), ""
    except Exception:
        return printed, "", traceback.format_exc()
    return printed, "", ""


def _serve(code):
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    import qe_gpu

    assert Path(qe_gpu.__file__).is_relative_to(code), f"{qe_gpu.__file__} is another version"
    while sys.stdin.buffer.peek(1):
        script, folder = pickle.load(sys.stdin.buffer)
        os.chdir(folder)
        pickle.dump(_run_here(script, qe_gpu.InputError), answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
