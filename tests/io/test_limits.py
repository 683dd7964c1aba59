"""Past a limit the refusal is quick and names it, under a cap on memory and processor time."""

import gzip
import json
import subprocess
import sys

import pyarrow as pa
import pytest
from pyarrow import parquet

import hubscore
from hubscore import HubscoreError
from tests.support.routes import HEADER, F, command, optional, required, rows, seen, write, write_config

pytestmark = pytest.mark.slow

GOOD = HEADER + rows(F) + rows(F, "a,02")
# Each run is a fork of one interpreter, with 600 MB of memory beyond what that has, and 10 s of processor.
CAPPED = """
import json, os, resource, sys
import hubscore, pyarrow.parquet
from hubscore.cli import main
hubscore.evaluate, hubscore.evaluate_allocations
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
for name, arguments in json.loads(sys.argv[1]).items():
    if not os.fork():
        resource.setrlimit(resource.RLIMIT_DATA, (used + 600_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
        os.dup2(os.open(name + ".log", os.O_WRONLY | os.O_CREAT), 2)
        sys.argv[1:] = arguments
        main()
    print(os.waitstatus_to_exitcode(os.wait()[1]), file=open(name + ".status", "w"), flush=True)
"""


def many(kind, count):
    return HEADER + rows([((i + 1) / (count + 1), i) for i in range(count)], kind=kind)


def wide(count):
    return (
        HEADER[:-1]
        + "".join(f",c{i}" for i in range(count))
        + "\n"
        + rows(F).replace("\n", ",x" * count + "\n")
    )


def sparse(path):
    with path.open("wb") as file:
        file.truncate(1 << 32)


def repeated_rows(path):
    table = pa.table({name: pa.nulls(36_000_000) for name in ("value", *"abcdefg")})
    parquet.write_table(table, path)


def long_texts(path):
    table = pa.table({"value": [1], "location": ["x" * (1 << 26)]})
    with parquet.ParquetWriter(path, table.schema, compression="zstd", write_statistics=False) as writer:
        for _ in range(17):
            writer.write_table(table)


FORECASTS, CONFIG = "evaluate {}", "evaluate good.csv --config {}"
RUNAWAYS = {
    "large.csv": ("file_bytes", FORECASTS, sparse),
    "expands.csv.gz": ("file_bytes", FORECASTS, lambda: gzip.compress(b"0" * (1 << 24)) * 400),
    "rows.parquet": ("file_bytes", FORECASTS, repeated_rows),
    "texts.parquet": ("file_bytes", FORECASTS, long_texts),
    "observations.csv": ("file_bytes", "evaluate good.csv --observations {}", sparse),
    "wide.csv": ("columns", FORECASTS, lambda: "value," + "ab," * 20_000_000 + "\n1\n"),
    "levels.csv": ("levels", FORECASTS, lambda: many("quantile", 200_000)),
    "samples.csv": ("samples", FORECASTS, lambda: many("sample", 200_000)),
    "0:1e12:1": ("budgets", "allocate good.csv --budget {}", None),
    "budgets.csv": (
        "budgets",
        "allocate good.csv --budget {}",
        lambda: "budget\n" + "\n".join(map(str, range(100_000))),
    ),
    "large.json": ("config_bytes", CONFIG, sparse),
    "aliases.yml": (
        "config_bytes",
        CONFIG,
        lambda: "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20)),
    ),
    "deep.json": ("config_depth", CONFIG, lambda: "[" * 1_000_000),
    "deep.yml": ("config_depth", CONFIG, lambda: "[" * 1_000_000),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs Linux to cap memory")
    folder, runs = tmp_path_factory.mktemp("limits"), {}
    write(folder / "good.csv", GOOD)
    write(folder / "truth.csv", seen(5, 10))
    for name, (_, line, make) in RUNAWAYS.items():
        if make in (sparse, repeated_rows, long_texts):
            make(folder / name)
        elif make:
            write(folder / name, make())
        runs[name] = [*line.format(name).split(), "--observations", "truth.csv", "--jobs", "1"]
    subprocess.run([sys.executable, "-c", CAPPED, json.dumps(runs)], cwd=folder, timeout=300, check=True)
    yield {name: [(folder / f"{name}.{end}").read_text() for end in ("status", "log")] for name in runs}
    for path in folder.iterdir():
        path.unlink()


@pytest.mark.parametrize("name", RUNAWAYS)
def test_a_runaway_is_refused(refusals, name):
    (status, message), limit = refusals[name], RUNAWAYS[name][0]
    assert f"past the limit {limit} = " in message
    assert f"--limit {limit}=N" in message
    assert int(status) == 2


@pytest.mark.parametrize(
    ("limit", "enough", "text", "more"),
    [
        ("file_bytes", len(GOOD), GOOD, "evaluate"),
        ("columns", 205, wide(200), "evaluate"),
        ("levels", 2001, many("quantile", 2001), "evaluate"),
        ("samples", 50, many("sample", 50), "evaluate"),
        ("budgets", 20, GOOD, "allocate --budget 1:20:1"),
        ("config_bytes", None, GOOD, "evaluate --config hub"),
        ("config_depth", 9, GOOD, "evaluate --config hub"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_a_limit_can_be_set(tmp_path, monkeypatch, limit, enough, text, more):
    monkeypatch.chdir(tmp_path)
    config = write_config(
        tmp_path / "hub", {"location": optional("01", "02")}, {"quantile": {"output_type_id": required(*F)}}
    )
    enough = enough or config.stat().st_size
    line = [*more.split(), write("a.csv", text), "--observations", write("b.csv", seen(5, 10)), "--strict"]
    assert command(*line, "--limit", f"{limit}={enough}").exit_code == 0
    refused = command(*line, "--limit", f"{limit}={enough - 1}")
    assert refused.exit_code == 2
    assert f"past the limit {limit} = {enough - 1:,}" in refused.output


def test_limits_from_python_and_the_environment(tmp_path, monkeypatch):
    path = write(tmp_path / "a.csv", wide(200))
    with pytest.raises(HubscoreError, match="columns = 200"):
        hubscore.read_forecasts(path)
    assert len(hubscore.read_forecasts(path, limits={"columns": 205})) == 3
    with pytest.raises(HubscoreError, match="Did you mean 'columns'"):
        hubscore.read_forecasts(path, limits={"colums": 205})
    with pytest.raises(HubscoreError, match="positive whole number"):
        hubscore.read_forecasts(path, limits={"columns": 0})
    monkeypatch.setenv("HUBSCORE_LIMIT_COLUMNS", "205")
    assert len(hubscore.read_forecasts(path)) == 3
