"""The ways in which one CSV text can reach the scorers, and small tables to send along them."""

import io
import json
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from typer.testing import CliRunner

import hubscore
from hubscore.cli.commands import app

HEADER = "model_id,location,output_type,output_type_id,value\n"
F = {0.25: 3, 0.5: 5, 0.75: 7}
FIVE = {0.1: 1, 0.25: 3, 0.5: 5, 0.75: 7, 0.9: 9}
F_AT_5, F_AT_10 = 2 / 3, 13 / 3


def rows(values, start="a,01", kind="quantile"):
    pairs = values.items() if isinstance(values, dict) else values
    return "".join(f"{start},{kind},{key},{value}\n" for key, value in pairs)


def seen(*values):
    """Observations for the locations 01, 02 and so on."""
    return "location,observed\n" + "".join(f"{i:02},{value}\n" for i, value in enumerate(values, 1))


def pinball_wis(quantiles, y):
    losses = [(y - x) * level if y > x else (x - y) * (1 - level) for level, x in quantiles.items()]
    return 2 * sum(losses) / len(losses)


def _shuffled(text):
    table = pd.read_csv(text).sample(frac=1, random_state=1)
    return table.set_axis([7 - i % 2 for i in range(len(table))])


FRAMES = {
    "read_csv": pd.read_csv,
    "object": lambda text: pd.read_csv(text).astype(object),
    "string": lambda text: pd.read_csv(text, dtype="string"),
    "category": lambda text: pd.read_csv(text).astype("category"),
    "nullable": lambda text: pd.read_csv(text, dtype_backend="numpy_nullable"),
    "arrow": lambda text: pd.read_csv(text, dtype_backend="pyarrow"),
    "repeated index": _shuffled,
}
ROUTES = [*FRAMES, "readers", "evaluate", "parquet"]


class Outcome(NamedTuple):
    scores: pd.DataFrame
    warnings: dict  # the message of each code

    def __getitem__(self, name):
        return self.scores[name].tolist()


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def send(route, folder, forecasts, observations, **options):
    """Score two CSV texts. An error is raised on every route."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hubscore.HubscoreWarning)
        if route in FRAMES:
            table, truth = (FRAMES[route](io.StringIO(text)) for text in (forecasts, observations))
            before = table.copy(), truth.copy()
            scores = table.hubscore.score(truth, **options)
            assert table.equals(before[0])
            assert truth.equals(before[1])
        else:
            paths = [write(folder / "model.csv", forecasts), write(folder / "truth.csv", observations)]
            if route == "parquet":
                for i, path in enumerate(paths):
                    paths[i] = path.with_suffix(".parquet")
                    pd.read_csv(path).to_parquet(paths[i])
            if route != "evaluate":
                truth = hubscore.read_observations(paths[1])
                scores = hubscore.read_forecasts(paths[0]).hubscore.score(truth, **options)
            else:
                result = hubscore.evaluate(paths[0], observations=paths[1], strict=True, **options)
                notes = result.problems.query("severity == 'warning' and code != 'no_baseline'")
                return Outcome(result.scores, dict(zip(notes["code"], notes["message"], strict=True)))
    tables = [one.message.problems for one in caught if one.category is hubscore.HubscoreWarning]
    return Outcome(scores, {table["code"].iloc[0]: table["message"].iloc[0] for table in tables})


def evaluate(*paths, **options):
    """`hubscore.evaluate`, for tests that read its problems rather than its warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hubscore.HubscoreWarning)
        return hubscore.evaluate(*paths, **options)


def errors_of(result):
    return result.problems[result.problems["severity"] == "error"]


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def optional(*values):
    return {"required": None, "optional": list(values)}


def required(*values):
    return {"required": list(values), "optional": None}


def write_config(hub, tasks, output_types, round_id=None, **group):
    entry = {
        "round_id_from_variable": bool(round_id),
        "round_id": round_id or "one",
        "model_tasks": [{"task_ids": tasks, "output_type": output_types, **group}],
    }
    return write(hub / "hub-config" / "tasks.json", json.dumps({"rounds": [entry]}, indent=1))
