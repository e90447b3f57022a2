import gc
import shlex
import shutil
import signal
import sys
import warnings
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from qe_gpu.backends import kernels
from qe_gpu.cli import main
from qe_gpu.engine import backend_choice
from qe_gpu.engine.settings import Hardware
from qe_gpu.errors import Notice
from tests.support import card as simulated
from tests.support.tools import need

_HAS_CUPY = find_spec("cupy") is not None
_SIMULATED = _HAS_CUPY and sys.platform == "linux" and simulated.install()

if sys.platform == "win32":  # these send POSIX signals, or take POSIX locks
    collect_ignore = [
        "engine/files/test_workspace.py",
        "engine/sweep/test_checkpoints.py",
        "engine/sweep/test_signals.py",
    ]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _fallback_announced():
    """A missing driver is announced once. That must not fall into some test's count of notices."""
    backend_choice.try_backend("cupy", Hardware(), "float32")


@pytest.fixture
def every_kernel(monkeypatch):
    """Compile each fast step and shortcut at once, though the run is too short for it to pay."""
    monkeypatch.setattr(kernels, "COMPILE_COST", 0)


@pytest.fixture
def fresh_choice():
    """Forget which backends were found to work, before and after."""
    forgetting = backend_choice._FAILURES.clear, backend_choice._gpu_agrees.cache_clear
    for forget in forgetting:
        forget()
    yield
    for forget in forgetting:
        forget()


@pytest.fixture
def card(fresh_choice):
    """The real CuPy, on two simulated cards. Outside this fixture it finds no driver."""
    if sys.platform != "linux":
        pytest.skip("the card can be simulated on Linux only")
    need(_HAS_CUPY and shutil.which("gcc"), "the CuPy wheel, and gcc to build its kernels")
    if not _SIMULATED:
        pytest.skip("this machine has a real driver")
    simulated.card.reset()
    if "cupy" in sys.modules:
        sys.modules["cupy"].clear_memo()  # of the card's attributes
    yield simulated.card
    simulated.card.reset(devices=0)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command line in this process."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["qe-gpu", *shlex.split(line)])
        handler = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:  # noqa: PT012
            warnings.filterwarnings("always", category=Notice)
            warnings.filterwarnings("ignore", category=DeprecationWarning)  # as outside pytest
            warnings.filterwarnings("ignore", "cupy is not used")
            main()
        signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code or 0, out=out, err=err)

    return run


def pytest_ignore_collect(collection_path, config):
    """A machine with a card may lack the packages that the other tests import."""
    if config.option.markexpr == "gpu" and collection_path.match("test_*.py"):
        return "mark.gpu" not in collection_path.read_text(encoding="utf-8") or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever runs on the simulated card is slow, since gcc must build its kernels."""
    for item in items:
        backend = getattr(item, "callspec", SimpleNamespace(params={})).params.get("backend", "")
        if "card" in item.fixturenames or str(backend).endswith("simulated"):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would go through all tests and libraries again
