"""Every job by its name, in groups that take turns. Nothing is done until a job is called."""

import json
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property, partial
from importlib.util import find_spec

from benchmarks import page, validation
from benchmarks.timing import ROOT, command, process, served

RELEASE = "834b67d"
# About the rows of FluSight's 2024-25 season.
MODELS, ROUNDS, LOCATIONS = 56, 28, 53
HUBDATA = "import hubdata, pathlib; hubdata.connect_hub(pathlib.Path(HUB)).get_dataset().to_table()"


def then(job):
    return f"{job} at {RELEASE}"


class Bench:
    """The hub, a folder for what is written, and the sources to time."""

    def __init__(self, hub, scratch):
        self.scratch, self.simulated = scratch, cache(self._simulate)
        self.hub = hub or self.simulated(ROUNDS)
        process("-m", "compileall", "-q", "hubscore")  # as installing does

    def _simulate(self, rounds):
        folder = self.scratch / f"rounds-{rounds}"
        command("example", folder, "--models", MODELS, "--rounds", rounds, "--locations", LOCATIONS)()
        return folder

    @cached_property
    def release(self):
        """A folder with the earlier release, or None where git or the commit is not at hand."""
        archive = self.scratch / "release.zip"
        export = ["git", "archive", "--output", archive, RELEASE, "hubscore"]
        if not shutil.which("git") or subprocess.run(export, cwd=ROOT, capture_output=True).returncode:
            return None
        shutil.unpack_archive(archive, folder := self.scratch / "release")
        process("-m", "compileall", "-q", "hubscore", source=folder)
        return folder

    def script(self, code, source=ROOT):
        return partial(process, "-c", f"HUB = {str(self.hub)!r}; {code}", source=source)

    def quantile_run(self, hub, out, source=ROOT):
        options = ["--where", "output_type=quantile", "--format", "parquet", "--jobs", 2]
        return command("evaluate", hub, *options, "--out", self.scratch / out, source=source)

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


def _in_both_releases(bench, source, suffix):
    hub, site = bench.hub, bench.scratch / f"site{suffix}"
    dashboard = ["--config", dashboard_config(hub, bench.scratch), "--out", site, "--jobs", 2]
    return {
        "evaluate quantiles": bench.quantile_run(hub, f"quantiles{suffix}", source),
        "evaluate": command("evaluate", hub, "--jobs", 2, source=source),
        "dashboard": command("dashboard", hub, *dashboard, source=source),
        "read_forecasts": bench.script("import hubscore; hubscore.read_forecasts(HUB)", source),
    }


def _submissions(bench):
    """The review and the hub's own submissions, for a round late enough to have twelve behind it."""
    rounds = sorted({path.name[:10] for path in bench.hub.glob("model-output/*/2*")})
    one_round = ["--round-id", rounds[len(rounds) * 2 // 3]]
    options = [*one_round, "--out", bench.scratch / "submissions", "--overwrite"]
    return {
        "review": command("review", bench.hub, *one_round),
        "baseline": command("baseline", bench.hub, *options),
        "ensemble": command("ensemble", bench.hub, *options),
        "ensemble --best 5": command("ensemble", bench.hub, "--best", 5, *options),
    }


@contextmanager
def whole_runs(bench):
    hub = bench.hub
    jobs = {
        "parse only": partial(process, "-m", "benchmarks.parse_only", hub),
        **_in_both_releases(bench, ROOT, ""),
        "evaluate --last 4": command("evaluate", hub, "--last", 4, "--jobs", 2),
        "read_hub": bench.script("import hubscore; hubscore.read_hub(HUB)"),
        "open_hub().forecasts()": bench.script("import hubscore; hubscore.open_hub(HUB).forecasts()"),
        "validate": validation.whole_hub(hub),
        **_submissions(bench),
        "explain": command("explain", hub, "MOBS-GLEAM_FLUH"),
        **page.jobs(hub, bench.scratch),
    }
    if find_spec("polars"):
        jobs["Polars"] = partial(process, "-m", "benchmarks.by_hand", hub, bench.scratch / "polars.parquet")
    if find_spec("hubdata"):
        jobs["hubdata"] = bench.script(HUBDATA)
    if bench.release:
        jobs |= {then(name): job for name, job in _in_both_releases(bench, bench.release, "-then").items()}
    yield jobs


@contextmanager
def starts(bench):
    yield {
        "--help": command("--help"),
        "validate one file": validation.one_submission(bench.hub),
        "import pandas": partial(process, "-c", "import pandas"),
    }


@contextmanager
def in_memory(bench):
    both = ["wis", "wis, ordinary dtypes", "crps", "one budget", "50 budgets", "all pairs"]
    own = [*both, "exceedance", "decompose", "bare mean", "wis kernel", "scoringrules kernel"]
    with ExitStack() as stack:
        jobs = stack.enter_context(served("in_memory", own, bench.hub, bench.scratch))
        if bench.release:
            old = served("in_memory", both, bench.hub, bench.scratch, source=bench.release)
            jobs |= {then(name): job for name, job in stack.enter_context(old).items()}
        yield jobs


def _of_module(module, *names):
    return lambda bench: served(module, names, bench.hub, bench.scratch)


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
    (in_memory, 3),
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
