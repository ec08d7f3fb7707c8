"""Runs lbmc as a user's shell does."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

TESTS = Path(__file__).parent
EXAMPLES = TESTS.parent / "examples"


def start(*arguments, launcher=(), **options):
    return subprocess.Popen(
        [*map(str, launcher), sys.executable, "-m", "lbmc", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(filter(None, [str(TESTS), os.getenv("PYTHONPATH")])),
        },
        **options,
    )


def finish(process):
    """The exit code, stdout and stderr. The timeout only keeps a hang from blocking the suite."""
    try:
        output, errors = process.communicate(timeout=240)
    finally:
        process.kill()
    return process.returncode, output, errors


def run(*arguments, **options):
    return finish(start(*arguments, **options))


def run_json(*arguments, **options):
    code, output, errors = run(*arguments, "--json", **options)
    assert code == 0, errors
    return json.loads(output)


def untimed(result):
    return {key: value for key, value in result.items() if key not in ("seconds", "history")}


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
