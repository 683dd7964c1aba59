"""Timers for processes and calls. A job is a function that does its work once and gives a `Cost`."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Cost(NamedTuple):
    seconds: float
    gibibytes: float | None = None


def _python(arguments, source, **streams):
    """A Python process that imports the hubscore in the folder `source`."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=source, env=environment, **streams)


def process(*arguments, source=ROOT):
    """The wall time and peak memory of a Python process."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = _python(arguments, source, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        if status:
            errors.seek(0)
            raise SystemExit(f"{arguments} failed:\n{errors.read().decode()}")
    return Cost(seconds, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20))


def command(*arguments, source=ROOT):
    return partial(process, "-m", "hubscore", *arguments, source=source)


def call(function):
    start = time.perf_counter()
    function()
    return Cost(time.perf_counter() - start)


def timed(function, *arguments, **options):
    return partial(call, partial(function, *arguments, **options))


def traced(table, function, *arguments, **options):
    """A job whose memory is that of a table, and the most that a further call allocates beside it."""
    work = partial(function, *arguments, **options)

    @cache
    def gibibytes():
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (peak + table.memory_usage(deep=True).sum()) / 2**30

    return lambda: Cost(call(work).seconds, gibibytes())


def serve(make_jobs):
    """Run each job that is named on the standard input, and print its cost."""
    warnings.simplefilter("ignore")
    jobs = make_jobs(*map(Path, sys.argv[1:]))
    for line in sys.stdin:
        name = line.strip()
        print(json.dumps(jobs[name]() if name in jobs else None), flush=True)


@contextmanager
def served(module, names, *folders, source=ROOT):
    """The jobs of a module that calls `serve`. It has its own process, so two releases can take turns."""
    arguments = ["-m", f"benchmarks.{module}", *folders]
    start = cache(
        partial(_python, arguments, source, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    )

    def ask(name):
        print(name, file=start().stdin, flush=True)
        if not (answer := start().stdout.readline()):
            raise SystemExit(f"The job {name!r} failed.")
        return (cost := json.loads(answer)) and Cost(*cost)

    try:
        yield {name: partial(ask, name) for name in names}
    finally:
        if start.cache_info().currsize:
            start().communicate()


def best(jobs, repeats):
    """Each job's least time and greatest memory. The jobs take turns, so a slow spell hits all alike."""
    runs = [{name: job() for name, job in jobs.items()} for _ in range(repeats)]
    return {
        name: Cost(
            min(run[name].seconds for run in runs), max(run[name].gibibytes or 0 for run in runs) or None
        )
        for name in jobs
        if runs[0][name] is not None
    }
