import os
import subprocess
import sys
import threading

import pytest

from lbmc.base import compiled

CALLER = """
import constants
from callee import shift
from lbmc import kernel

@kernel(nogil=True)
def total(x):
    return shift(x) * constants.FACTOR + later(x)

@kernel
def later(x):
    return 0 * x
"""
CALLEE = """
from lbmc import kernel

@kernel(fastmath={"contract", "nsz", "reassoc"})
def shift(x):
    return x + %d
"""


@pytest.fixture
def package(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE % 1)
    (tmp_path / "constants.py").write_text("FACTOR = 2")
    return tmp_path


def run(folder, **environment):
    """The kernel's value in a new process, and whether it came from the cache."""
    script = "from caller import total; print(total(10), len(total.stats.cache_hits))"
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    value, hits = done.stdout.split()
    return int(value), hits == "1"


def test_the_cache_serves_until_a_callee_or_a_constant_changes(package):
    assert run(package) == (22, False)
    assert run(package) == (22, True)
    (package / "callee.py").write_text(CALLEE % 5)
    assert run(package) == (30, False)
    (package / "constants.py").write_text("FACTOR = 3")
    assert run(package) == (45, False)
    assert len(list(package.glob("__pycache__/caller.total*.nbi"))) == 1


def test_a_damaged_cache_is_replaced(package):
    run(package)
    for index in package.glob("__pycache__/*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert run(package) == (22, False)
    assert run(package) == (22, True)


def test_a_kernel_runs_where_no_folder_is_writable(package):
    blocked = package / "__pycache__"
    blocked.write_text("a file, so that not even root can write below it")
    assert run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (22, False)


def test_a_slow_compilation_is_announced_and_a_quick_one_is_not(monkeypatch, caplog):
    caplog.set_level("INFO", "lbmc")
    with compiled.compile_notice("what is cached"):
        pass
    monkeypatch.setattr(compiled, "_SECONDS_BEFORE_NOTICE", 0.0)
    before = set(threading.enumerate())
    with compiled.compile_notice("the annealer"):
        for timer in set(threading.enumerate()) - before:
            timer.join()
    assert [message.split(";")[0] for message in caplog.messages] == ["compiling the annealer"]
