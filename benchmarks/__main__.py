"""Run the benchmarks on a hub, or on a simulated season, and print a Markdown table."""

import argparse
import os
import platform
import re
import tempfile
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path

from benchmarks.groups import GROUPS, RELEASE, Bench, then
from benchmarks.timing import best

# A job, its yardstick, the greatest ratio aimed for, and the most memory in GiB.
ROWS = [
    ("evaluate quantiles", "parse only", 2, 0.5),
    ("evaluate quantiles", "Polars", 1.4, None),
    ("read_hub", "parse only", 2.2, None),
    ("open_hub().forecasts()", "parse only", 2.2, 1.1),
    ("forecasts of one model", "forecasts of all", 0.15, None),
    ("forecasts of one round", "forecasts of all", 0.15, None),
    ("evaluate --last 4", "evaluate", 0.5, None),
    ("ten times the rounds", "simulated season", 7.6, 0.93),
    ("--help", "import pandas", 1.5, None),
    ("evaluate", "parse only", None, None),
    ("dashboard", "evaluate", 2, None),
    ("two scales, with a report", "two scales", 1.5, None),
    ("validate one file", "import pandas", 3, None),
    ("validate", "evaluate", 2, None),
    ("outlook", "evaluate", 0.5, None),
    ("outlook --report", "evaluate", 1, None),
    ("review", "evaluate", 0.5, None),
    ("explain", "evaluate", 1, None),
    ("baseline", "evaluate", 0.5, None),
    ("ensemble", "evaluate", 0.5, None),
    ("ensemble --best 5", "evaluate", 1, None),
    ("wis", "bare mean", 1.5, None),
    ("crps", "bare mean", 6, None),
    ("exceedance", "crps", 1, None),
    ("decompose", "wis", 30, None),
    ("one budget", "bare mean", 12, None),
    ("50 budgets", "one budget", 10, 2),
    ("all pairs", "parse only", 0.5, None),
    ("hedge", "parse only", None, 0.5),
    ("median ensemble", "wis of the members", 4, 2),
    ("leave-one-out importance", "wis of the members", 10, 2),
    ("linear pool", "wis of the members", 40, 2),
    ("best five", "wis of the members", 10, None),
    ("recalibrate", "wis of the members", 1, None),
    ("recalibrate, with a shift", "wis of the members", 5, None),
    ("joint scores", "read the samples", 3, 1),
    ("10,000 paths", "joint scores", None, 1),
    ("energy kernel", "scoringrules energy", None, None),
    ("read_forecasts", "hubdata", None, None),
    ("wis kernel", "scoringrules kernel", None, None),
]
# The jobs that the earlier release has too. None should be slower, unless it now does more.
DOING_MORE = [
    "evaluate quantiles",
    "evaluate",
    "evaluate --last 4",
    "two scales",
    "two scales, with a report",
]
DOING_THE_SAME = [
    *("read_forecasts", "read_hub", "open_hub().forecasts()", "forecasts of one model"),
    *("forecasts of one round", "--help", "validate one file", "validate", "dashboard"),
    *("wis", "wis, ordinary dtypes", "crps", "one budget", "50 budgets", "all pairs", "hedge"),
    *("median ensemble", "leave-one-out importance", "linear pool", "joint scores", "10,000 paths"),
]
ROWS += [(job, then(job), 1, None) for job in DOING_THE_SAME]
ROWS += [(job, then(job), None, None) for job in [*DOING_MORE, "ten times the rounds"]]


def measure(bench, rows, repeats):
    wanted, costs = {name for row in rows for name in row[:2]}, {}
    release = bench.of_release()
    for group, usual in GROUPS:
        with group(bench) as own, group(release) if release else nullcontext({}) as earlier:
            jobs = {}
            for name, job in own.items():  # each beside its earlier self, to meet the same load
                jobs[name] = job
                if name in earlier:
                    jobs[then(name)] = earlier[name]
            costs |= best({name: job for name, job in jobs.items() if name in wanted}, repeats or usual)
    return costs


def table_row(costs, job, against, most, memory):
    if against not in costs:
        reason = f"needs git and the commit {RELEASE}" if against == then(job) else "not installed"
        return [job, "", "", against, "", "", f"unavailable: {reason}"]
    (seconds, used), yardstick = costs[job], costs[against].seconds
    aims = [text for text, given in ((f"{most}", most), (f"{memory} GiB", memory)) if given]
    missed = (most and seconds / yardstick > most) or (memory and used > memory)
    cells = [job, f"{seconds:.3g}", f"{used:.2f}" if used else "", against, f"{yardstick:.3g}"]
    return [*cells, f"{seconds / yardstick:.2f}", ", ".join(aims) + (" (missed)" if missed else "")]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("hub", nargs="?", type=Path, help="a hub laid out like FluSight")
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows whose job or yardstick matches")
    parser.add_argument("--repeats", type=int, metavar="N", help="runs of each job")
    given = parser.parse_args()
    if not (rows := [row for row in ROWS if any(re.search(given.only, name) for name in row[:2])]):
        parser.error(f"no row matches. The jobs are: {'; '.join(dict.fromkeys(row[0] for row in ROWS))}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("pandas", "numpy", "pyarrow"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(given.hub and given.hub.resolve(), Path(scratch))
        costs = measure(bench, rows, given.repeats)
        print("| Job | Seconds | GiB | Against | Seconds | Ratio | Aim |\n|---|--:|--:|---|--:|--:|---|")
        for row in rows:
            print("|", " | ".join(table_row(costs, *row)), "|", flush=True)
        print(*bench.remarks(costs), sep="\n")


if __name__ == "__main__":
    main()
