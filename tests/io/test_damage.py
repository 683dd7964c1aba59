"""Files damaged at random give scores or problems, never a traceback. HUBSCORE_TEST_SEEDS runs more."""

import gzip
import io
import json
import os
import random

import pandas as pd
import pytest
from pytest import approx

from hubscore import HubscoreError
from hubscore.options.run_options import WorkerOptions
from hubscore.options.table_options import TableOptions
from hubscore.run.validate import validate
from tests.support.routes import F_AT_5, F_AT_10, F, evaluate, optional, required, rows, write, write_config

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("HUBSCORE_TEST_SEEDS", "10")))
ODD_CELLS = [
    b"",
    b"NA",
    b"abc",
    b"-1",
    b"1e308",
    b"1e999",
    b'"',
    b"1,5",
    b"1/2/2025",
    b"\xff",
    b"0",
    b"pmf",
    b"cdf",
]
ODD_VALUES = [None, [], {}, "", "value", -1, 10**400, 0.5, True, [[1]], [{}], {"required": {}}, float("nan")]

PMF, CDF = {"up": 0.25, "down": 0.75}, {5: 0.5, 20: 0.9}
FORECASTS = "reference_date,target,location,output_type,output_type_id,value\n" + "".join(
    rows(values, f"2025-01-18,flu,{location}", kind)
    for location in ("01", "02")
    for kind, values in {
        "quantile": F,
        "sample": {1: 4, 2: 8},
        "pmf": PMF,
        "cdf": CDF,
        "mean": {"NA": 6},
    }.items()
)
TRUTH = "as_of,target,location,output_type,output_type_id,oracle_value\n" + "".join(
    rows({"NA": y}, start := f"{day},flu,{location}") + rows({"up": 1, "down": 0}, start, "pmf")
    for day, location, y in (("2025-01-25", "01", 4), ("2025-02-01", "01", 5), ("2025-02-01", "02", 10))
)


def damage_bytes(data, chance):
    data, at = bytearray(data), chance.randrange(len(data) or 1)
    match chance.randrange(4) if data else None:
        case 0:
            del data[at:]
        case 1:
            del data[at : at + chance.randint(1, 30)]
        case 2:
            data[at] ^= 1 << chance.randrange(8)
        case _:
            data[at : at + 1] = chance.randbytes(1)
    return bytes(data)


def damage_table(data, chance):
    lines = [line.split(b",") for line in data.split(b"\n")]
    one, other = chance.choice(lines), chance.choice(lines)
    i, j = chance.randrange(len(one)), chance.randrange(len(other))
    match chance.randrange(10):
        case 0:
            del one[i]
        case 1:
            one[i], other[j] = other[j], one[i]
        case 2:
            one[:], other[:] = other[:], one[:]
        case 3:
            lines.remove(one)
        case 4:
            lines.append(one)
        case 5:
            lines = [line[:i] + line[i + 1 :] for line in lines]
        case 6 | 7:
            one[i] = chance.choice(ODD_CELLS)
        case _:
            return damage_bytes(data, chance)
    return b"\n".join(map(b",".join, lines))


def damage_json(data, chance):
    def places(node):
        for key in (
            list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        ):
            yield node, key
            yield from places(node[key])

    document = json.loads(data)
    node, key = chance.choice(list(places(document)))
    match chance.randrange(6):
        case 0:
            return damage_bytes(data, chance)
        case 1:
            del node[key]
        case 2 if isinstance(node, dict):
            node[chance.choice(["", "value", "model_id", "output_type", "scale", "n", "pmf"])] = node.pop(key)
        case _:
            node[key] = chance.choice(ODD_VALUES)
    return json.dumps(document).encode()


def repeated(damage, data, chance):
    for _ in range(chance.randint(1, 3)):
        data = damage(data, chance)
    return data


@pytest.fixture
def hub(tmp_path):
    write(tmp_path / "model-output/hub-baseline/2025-01-18-hub-baseline.csv", FORECASTS)
    write(tmp_path / "target-data/oracle-output.csv", TRUTH)
    outputs = {
        name: {"output_type_id": required(*ids), "value": {"type": "double", "minimum": 0}}
        for name, ids in {"quantile": F, "pmf": PMF, "cdf": CDF, "mean": ["NA"]}.items()
    }
    outputs["sample"] = {"output_type_id_params": {"min_samples_per_task": 2}, "value": {"type": "integer"}}
    tasks = {
        "reference_date": optional("2025-01-18"),
        "target": required("flu"),
        "location": optional("01", "02"),
    }
    metadata = [{"target_keys": {"target": "flu"}, "target_type": "ordinal"}]
    write_config(tmp_path, tasks, outputs, "reference_date", target_metadata=metadata)
    return tmp_path


def accounted(result):
    counts = dict(result.run["rows"])
    assert counts.pop("read") == sum(counts.values())
    return result


def test_the_undamaged_hub_is_sound(hub):
    assert validate(hub, TableOptions(), WorkerOptions(), lenient=True).problems.empty
    assert evaluate(hub).run["rows"]["scored"] == 20


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet"])
def test_a_damaged_submission(hub, suffix, seed):
    chance, data = random.Random(f"{suffix} {seed}"), FORECASTS.encode()
    if suffix == "csv":
        data = repeated(damage_table, data, chance)
    elif suffix == "csv.gz":
        data = damage_bytes(gzip.compress(data, mtime=0), chance)
    else:
        data = repeated(damage_bytes, pd.read_csv(io.BytesIO(data)).to_parquet(), chance)
    write(hub / f"model-output/a/2025-01-18-a.{suffix}", data)
    if seed % 2:
        (hub / "hub-config/tasks.json").unlink()
    assert validate(hub, TableOptions(), WorkerOptions(), lenient=True).files == 2
    result = accounted(evaluate(hub))
    others = result.scores[result.scores["model_id"] == "hub-baseline"]
    assert others["wis"].dropna().tolist() == approx([F_AT_5, F_AT_10])
    assert len(others) == 10
    assert (
        "a" in {*result.scores["model_id"], *result.problems["model_id"].dropna()}
        or (result.run["rows"]["no_observation"])
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["target-data/oracle-output.csv", "hub-config/tasks.json"])
def test_damaged_observations_and_configs(hub, name, seed):
    chance, data = random.Random(f"{name} {seed}"), (hub / name).read_bytes()
    write(
        hub / name,
        damage_json(data, chance) if name.endswith("json") else repeated(damage_table, data, chance),
    )
    for run in (
        lambda: validate(hub, TableOptions(), WorkerOptions(), lenient=True),
        lambda: accounted(evaluate(hub)),
    ):
        try:
            run()
        except HubscoreError as error:
            assert str(error)
