"""Timers for whole processes and for calls."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

REPEATS = int(os.environ.get("REPEATS", 5))


class Cost(NamedTuple):
    seconds: float
    gibibytes: float | None = None


def process(*arguments):
    """The wall time and peak memory of a Python process."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=errors
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        if status:
            errors.seek(0)
            raise SystemExit(f"{arguments} failed:\n{errors.read().decode()}")
    return Cost(seconds, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20))


def call(function):
    start = time.perf_counter()
    function()
    return Cost(time.perf_counter() - start)


def best(jobs, repeats=REPEATS):
    """Each job's least time and greatest memory. The jobs take turns, so a slow spell hits all alike."""
    runs = [{name: job() for name, job in jobs.items()} for _ in range(repeats)]
    return {
        name: Cost(
            min(run[name].seconds for run in runs), max(run[name].gibibytes or 0 for run in runs) or None
        )
        for name in jobs
    }
