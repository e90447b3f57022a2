"""Ctrl-C and SIGTERM: held back while a step finishes, and given time to save."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

COMPILER_THREAD = "qe-gpu-compiler"  # it cannot be interrupted, and Python waits for it at the end


class Terminated(KeyboardInterrupt):
    """SIGTERM, handled as Ctrl-C is."""


def terminate(*_: object) -> NoReturn:
    raise Terminated


def exit_promptly(status: int) -> NoReturn:
    """End the process, without waiting for a kernel that nobody needs any more."""
    if any(thread.name == COMPILER_THREAD for thread in threading.enumerate()):
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a signal that arrives inside the block when the block ends."""
    found = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers: dict[int, Any] = {n: h for n, h in found.items() if callable(h) and _on_main_thread()}
    arrived = []
    try:
        for number in handlers:
            signal.signal(number, lambda *signalled: arrived.append(signalled))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)


@contextmanager
def terminating_late() -> Iterator[None]:
    """Where SIGTERM would end the process at once, let it unwind the block first."""
    if not _on_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
