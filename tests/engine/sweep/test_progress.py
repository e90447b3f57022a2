import io
import sys

import pytest

from qe_gpu.engine.sweep import progress


def _shown(monkeypatch, stream, show=True):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_SECONDS_PER_LOG_LINE", 0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Progress(10**6, "eraser on simd", show) as bar:
        bar.add(500_000)
    return stream.getvalue()


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO])
def test_rate_and_time_left_are_redrawn_except_in_a_pipe(monkeypatch, stream):
    text = _shown(monkeypatch, stream())
    assert all(part in text for part in ("eraser on simd", "50%", "<00:00", "events/s"))
    assert ("\r" in text) == (stream is not io.StringIO)


def test_it_can_be_turned_off(monkeypatch):
    assert _shown(monkeypatch, Terminal(), show=False) == ""
