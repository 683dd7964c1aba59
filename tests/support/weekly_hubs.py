"""Small hubs of moth counts, for which a baseline or an ensemble is made."""

import numpy as np
import pandas as pd

from tests.support.routes import command, optional
from tests.support.submission_hubs import LEVELS, ROUND, Hub, output, task

WEEKS = pd.date_range(end="2031-02-22", periods=9, freq="7D").strftime("%Y-%m-%d").tolist()
AHEAD = pd.date_range("2031-02-15", periods=8, freq="7D").strftime("%Y-%m-%d").tolist()
COUNTS = {"01": [5, 9, 8, 14, 11, 20, 22, 19, 30], "02": [4, 1, 3, 0, 2, 7, 1, 2, 1]}


def weekly_task(outputs=None, name="moths", kind="continuous", **columns):
    usual = {
        "target": optional(name),
        "horizon": optional(-1, 0, 1),
        "location": optional("01", "02"),
        "target_end_date": optional(*AHEAD),
    }
    made = task(outputs or {"quantile": output(LEVELS, minimum=0)}, **usual | columns)
    about = {"target_id": name, "target_keys": {"target": name}, "target_type": kind}
    made["target_metadata"][0] |= about | {"is_step_ahead": True, "time_unit": "week"}
    return made


def weekly_hub(folder, *tasks, counts=None, weeks=WEEKS, **keys):
    hub = Hub(folder, *(tasks or [weekly_task()]), **keys)
    rows = [
        f"{week},moths,{place},{count}"
        for place, series in (counts or COUNTS).items()
        for week, count in zip(weeks, series, strict=True)
    ]
    hub.put("target-data/time-series.csv", "\n".join(["target_end_date,target,location,observation", *rows]))
    return hub


def send(
    hub, model, values, *, date=ROUND, levels=LEVELS, round_id=ROUND, output_type="quantile", **metadata
):
    """Submit one forecast at horizon 0 for each location of `values`, and perhaps metadata."""
    rows = [
        f"{round_id},moths,0,{place},{date},{output_type},{level},{value}"
        for place, some in values.items()
        for level, value in zip(levels, some, strict=True)
    ]
    header = "origin_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    hub.put(f"model-output/{model}/{round_id}-{model}.csv", "\n".join([header, *rows]))
    if metadata:
        hub.put(
            f"model-metadata/{model}.yml", "".join(f"{key}: {value}\n" for key, value in metadata.items())
        )


def written(name, hub, *flags):
    """Run a command into a hub's own folder, and return its file, which must be valid but for metadata."""
    done = command(name, hub.folder, "--out", hub.folder, *flags)
    assert done.exit_code == 0, done.output
    path = done.stdout.strip().splitlines()[-1].split(maxsplit=1)[1]
    hub.put(f"model-metadata/hubscore-{name}.yml", f"team_abbr: hubscore\nmodel_abbr: {name}\n")
    verdict = command("validate", path, "--skip-config-check")
    assert verdict.exit_code == 0, verdict.output
    return pd.read_csv(path, dtype={"location": str})


def first_step(series, levels):
    """The flat baseline one period ahead, by its definition."""
    changes = np.diff(series)
    return np.maximum(series[-1] + np.quantile([*changes, *-changes], levels), 0)
