"""Every job by its name, in groups that take turns. Nothing is done until a job is called."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from statistics import mode

from benchmarks import page, validation
from benchmarks.timing import ROOT, command, process, served

RELEASE = "d9e078e"
# About the rows of FluSight's 2024-25 season.
MODELS, ROUNDS, LOCATIONS = 56, 28, 53
IN_MEMORY = [
    *("wis", "wis, ordinary dtypes", "crps", "exceedance", "decompose", "one budget", "50 budgets"),
    *("all pairs", "bare mean", "wis kernel", "scoringrules kernel"),
]
HUBDATA = "import hubdata, pathlib; hubdata.connect_hub(pathlib.Path(HUB)).get_dataset().to_table()"


def then(job):
    return f"{job} at {RELEASE}"


@cache
def _simulate(folder, rounds):
    command("example", folder, "--models", MODELS, "--rounds", rounds, "--locations", LOCATIONS)()
    return folder


class Bench:
    """The hub, a folder for what is written, and the folder `source` that holds the hubscore to time."""

    def __init__(self, hub, scratch, source=ROOT):
        self.scratch, self.source = scratch / source.name, source
        self.scratch.mkdir()
        self.hub = hub or self.simulated(ROUNDS)
        self.process("-m", "compileall", "-q", "hubscore")()  # as installing does

    def simulated(self, rounds):
        return _simulate(self.scratch.with_name(f"rounds-{rounds}"), rounds)

    def of_release(self):
        """The same for the earlier release, or None where git or the commit is not at hand.

        The jobs that a module serves are that release's own, as they use its private names.
        """
        archive = self.scratch / "release.zip"
        export = ["git", "archive", "--output", archive, RELEASE, "hubscore", "benchmarks"]
        if not shutil.which("git") or subprocess.run(export, cwd=ROOT, capture_output=True).returncode:
            return None
        shutil.unpack_archive(archive, folder := self.scratch / RELEASE)
        return Bench(self.hub, self.scratch.parent, folder)

    def process(self, *arguments):
        return partial(process, *arguments, source=self.source)

    def command(self, *arguments):
        return command(*arguments, source=self.source)

    def script(self, code):
        return self.process("-c", f"HUB = {str(self.hub)!r}; {code}")

    def quantile_run(self, hub, out):
        options = ["--where", "output_type=quantile", "--format", "parquet", "--jobs", 2]
        return self.command("evaluate", hub, *options, "--out", self.scratch / out)

    def remarks(self, costs):
        """The aims that are no ratios, and the check that Polars did the same job."""
        if "Polars" in costs:
            from benchmarks import by_hand

            count = by_hand.check(self.scratch / "polars.parquet", self.scratch / "quantiles/summary.parquet")
            yield f"\nThe Polars script gives the same {count} ratios, to nine digits."
        if "two scales, with a report" in costs:
            yield f"\nThe report: {'; '.join(page.figures(self.scratch / 'page' / 'report.html'))}."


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


def _submissions(bench):
    """The review and the hub's own submissions, for a round late enough to have twelve behind it."""
    rounds = sorted({path.name[:10] for path in bench.hub.glob("model-output/*/2*")})
    one_round = ["--round-id", rounds[len(rounds) * 2 // 3]]
    options = [*one_round, "--out", bench.scratch / "submissions", "--overwrite"]
    return {
        "review": bench.command("review", bench.hub, *one_round),
        "baseline": bench.command("baseline", bench.hub, *options),
        "ensemble": bench.command("ensemble", bench.hub, *options),
        "ensemble --best 5": bench.command("ensemble", bench.hub, "--best", 5, *options),
    }


def _outlooks(bench):
    """The latest round's outlook, whose record is the whole season."""
    run = ["outlook", bench.hub, "--threshold", 1000, "--out", bench.scratch / "outlook"]
    return {"outlook": bench.command(*run), "outlook --report": bench.command(*run, "--report")}


@contextmanager
def whole_runs(bench):
    hub, scratch = bench.hub, bench.scratch
    dashboard = ["--config", dashboard_config(hub, scratch), "--out", scratch / "site", "--jobs", 2]
    files = hub.glob("model-output/*/2*")
    busiest = mode(sorted(file.parent.name for file in files if not file.stem.endswith("-baseline")))
    jobs = {
        "parse only": bench.process("-m", "benchmarks.parse_only", hub),
        "evaluate quantiles": bench.quantile_run(hub, "quantiles"),
        "evaluate": bench.command("evaluate", hub, "--jobs", 2),
        "evaluate --last 4": bench.command("evaluate", hub, "--last", 4, "--jobs", 2),
        "dashboard": bench.command("dashboard", hub, *dashboard),
        "read_forecasts": bench.script("import hubscore; hubscore.read_forecasts(HUB)"),
        "read_hub": bench.script("import hubscore; hubscore.read_hub(HUB)"),
        "open_hub().forecasts()": bench.script("import hubscore; hubscore.open_hub(HUB).forecasts()"),
        "validate": validation.whole_hub(bench),
        **_submissions(bench),
        **_outlooks(bench),
        "explain": bench.command("explain", hub, busiest),
        **page.jobs(bench),
    }
    if find_spec("polars"):
        jobs["Polars"] = bench.process("-m", "benchmarks.by_hand", hub, scratch / "polars.parquet")
    if find_spec("hubdata"):
        jobs["hubdata"] = bench.script(HUBDATA)
    yield jobs


@contextmanager
def starts(bench):
    yield {
        "--help": bench.command("--help"),
        "validate one file": validation.one_submission(bench),
        "import pandas": bench.process("-c", "import pandas"),
    }


def _of_module(module, *names):
    return lambda bench: served(module, names, bench.hub, bench.scratch, source=bench.source)


@contextmanager
def growth(bench):
    yield {
        "simulated season": lambda: bench.quantile_run(bench.simulated(ROUNDS), "growth")(),
        "ten times the rounds": lambda: bench.quantile_run(bench.simulated(10 * ROUNDS), "growth")(),
    }


# Each group, and how often its jobs are run.
GROUPS = [
    (whole_runs, 3),
    (starts, 7),
    (_of_module("parts", "forecasts of all", "forecasts of one model", "forecasts of one round"), 3),
    (_of_module("in_memory", *IN_MEMORY), 3),
    (_of_module("in_memory", "hedge"), 1),
    (
        _of_module(
            "ensembles",
            "wis of the members",
            "median ensemble",
            "leave-one-out importance",
            "linear pool",
            "best five",
            "recalibrate",
            "recalibrate, with a shift",
        ),
        2,
    ),
    (
        _of_module(
            "joint",
            "read the samples",
            "joint scores",
            "10,000 paths",
            "energy kernel",
            "scoringrules energy",
        ),
        3,
    ),
    (growth, 2),
]
