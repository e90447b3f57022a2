import signal

import pytest

import qe_gpu as qe
from tests.support.tools import bits


def test_ctrl_c_in_mid_launch_leaves_an_ensemble_that_can_go_on(monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    stopped, unbroken = (qe.Ensemble("eraser", qe.grid(phi=range(5))) for _ in range(2))
    launch = stopped._on_backend.launch

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        launch(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(stopped._on_backend, "launch", interrupted)
        with pytest.raises(KeyboardInterrupt):
            stopped.advance(1000)
    done = stopped.counts().events[0]
    assert 0 < done < 1000
    stopped.advance(1000 - done)
    unbroken.advance(1000)
    assert bits(stopped) == bits(unbroken)
