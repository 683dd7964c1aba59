"""Run every benchmark on a hub, or on a simulated season, and print a Markdown table."""

import json
import os
import platform
import shutil
import sys
import tempfile
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks import page, validation
from benchmarks.timing import Cost, best, process

# About the rows of FluSight's 2024-25 season.
MODELS, ROUNDS, LOCATIONS = 56, 28, 53
READ_WITH_HUBDATA = (
    "import sys, hubdata, pathlib; hubdata.connect_hub(pathlib.Path(sys.argv[1])).get_dataset().to_table()"
)
READ_WITH_HUBSCORE = "import sys, hubscore; hubscore.read_forecasts(sys.argv[1])"

# A job, its yardstick, the greatest ratio aimed for, and the most memory in GiB.
ROWS = [
    ("evaluate quantiles", "parse only", 3, 0.8),
    ("evaluate", "parse only", None, None),
    ("dashboard", "evaluate", 2, None),
    ("two scales, with a report", "two scales", 1.5, None),
    ("ten times the rounds", "simulated season", 11, 2),
    ("--help", "import pandas", 1, None),
    ("validate one file", "import pandas", 3, None),
    ("validate", "evaluate", 2, None),
    ("wis", "bare mean", 1.5, None),
    ("crps", "bare mean", 6, None),
    ("one budget", "bare mean", 12, None),
    ("50 budgets", "one budget", 10, 2),
    ("all pairs", "parse only", 0.5, None),
    ("hedge", "parse only", None, 0.5),
    ("median ensemble", "wis of the members", 4, 2),
    ("leave-one-out importance", "wis of the members", 10, 2),
    ("linear pool", "wis of the members", 40, 2),
    ("joint scores", "read the samples", 3, 1),
    ("10,000 paths", "joint scores", None, 1),
    ("energy kernel", "scoringrules energy", None, None),
    ("read_forecasts", "hubdata", None, None),
    ("wis kernel", "scoringrules kernel", None, None),
]


def command(*arguments):
    return partial(process, "-m", "hubscore", *arguments)


def quantile_run(hub, out):
    return command(
        "evaluate", hub, "--where", "output_type=quantile", "--format", "parquet", "--out", out, "--jobs", 2
    )


def simulate(folder, rounds):
    command("example", folder, "--models", MODELS, "--rounds", rounds, "--locations", LOCATIONS)()
    return folder


def dashboard_config(hub, scratch):
    """The hub's first target by every task column, in five sets of rounds."""
    task = json.loads((hub / "hub-config" / "tasks.json").read_text())["rounds"][0]["model_tasks"]
    task = next(one for one in task if "quantile" in one["output_type"])
    target = {
        "target_id": task["target_metadata"][0]["target_id"],
        "metrics": ["wis", "ae_median", "interval_coverage_50", "interval_coverage_95"],
        "relative_metrics": ["wis", "ae_median"],
        "baseline": next(path.name for path in (hub / "model-output").glob("*-baseline")),
        "disaggregate_by": [name for name in task["task_ids"] if name != "target"],
    }
    sets = [{"eval_set_name": f"last {n}", "round_filters": {"n_last": n}} for n in (4, 8, 12, 20, 1000)]
    path = scratch / "predevals-config.json"
    path.write_text(json.dumps({"targets": [target], "eval_sets": sets}))
    return path


def measure(hub, scratch):
    process("-m", "compileall", "-q", Path(find_spec("hubscore").origin).parent)  # as installing does
    simulated = simulate(scratch / "season", ROUNDS)
    hub = hub or simulated
    jobs = {
        "parse only": partial(process, "-m", "benchmarks.parse_only", hub),
        "evaluate quantiles": quantile_run(hub, scratch / "quantiles"),
        "evaluate": command("evaluate", hub, "--jobs", 2),
        "dashboard": command(
            "dashboard",
            hub,
            "--config",
            dashboard_config(hub, scratch),
            "--out",
            scratch / "site",
            "--jobs",
            2,
        ),
        "validate": validation.whole_hub(hub),
        "read_forecasts": partial(process, "-c", READ_WITH_HUBSCORE, hub),
    }
    if find_spec("hubdata"):
        jobs["hubdata"] = partial(process, "-c", READ_WITH_HUBDATA, hub)
    costs = best(jobs | page.jobs(hub, scratch))
    starts = {"--help": command("--help"), "validate one file": validation.one_submission(hub)}
    costs |= best(starts | {"import pandas": partial(process, "-c", "import pandas")}, 7)
    whole = process("-m", "benchmarks.in_memory", hub, scratch / "times.json")
    costs |= {name: Cost(*cost) for name, cost in json.loads((scratch / "times.json").read_text()).items()}
    costs["50 budgets"] = costs["50 budgets"]._replace(gibibytes=whole.gibibytes)
    for module in ("ensembles", "joint"):
        process("-m", f"benchmarks.{module}", hub, times := scratch / "times.json")
        costs |= {name: Cost(*cost) for name, cost in json.loads(times.read_text()).items()}
    history = simulate(scratch / "history", 10 * ROUNDS)
    growth = {"simulated season": simulated, "ten times the rounds": history}
    costs |= best({name: quantile_run(folder, scratch / "quantiles") for name, folder in growth.items()}, 2)
    shutil.rmtree(history)
    return costs


def report(costs):
    packages = ", ".join(f"{name} {version(name)}" for name in ("pandas", "numpy", "pyarrow"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
    print("| Job | Seconds | GiB | Against | Seconds | Ratio | Aim |\n|---|--:|--:|---|--:|--:|---|")
    for job, against, most, memory in ROWS:
        if against not in costs:
            print(f"| {job} | | | {against} | | | not installed |")
            continue
        (seconds, used), yardstick = costs[job], costs[against].seconds
        aim = ", ".join([f"{most}"] * bool(most) + [f"{memory} GiB"] * bool(memory))
        missed = bool((most and seconds / yardstick > most) or (memory and used > memory))
        cells = [job, f"{seconds:.3g}", f"{used:.2f}" if used else "", against, f"{yardstick:.3g}"]
        print("|", " | ".join([*cells, f"{seconds / yardstick:.2f}", aim + " (missed)" * missed]), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(measure(Path(sys.argv[1]) if sys.argv[1:] else None, Path(scratch)))
