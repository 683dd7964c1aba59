"""A hub's cloud copy gives the results of the hub itself."""

import json
import threading
from io import BytesIO

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv, fs, parquet
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError, threads
from hubscore.cli.commands import app
from hubscore.example.write_hub import write_hub
from tests.support.building import assert_same_results

TYPES = {
    "location": pa.string(),
    "horizon": pa.int32(),
    "output_type_id": pa.float64(),
    "value": pa.float64(),
}


def cloud_copy(hub):
    """As the hubverse makes one: each submission under raw/, and again as Parquet with two more columns."""
    objects = {"model-output/README.md": b"Submissions", "model-output/.DS_Store": b"\0"}
    for path in sorted(filter(lambda path: path.is_file(), hub.rglob("*"))):
        key = path.relative_to(hub).as_posix()
        if not key.startswith("model-output/"):
            objects[key] = path.read_bytes()
            continue
        table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=TYPES))
        for name, text in [("round_id", path.name[:10]), ("model_id", path.parent.name)]:
            table = table.append_column(name, pa.repeat(text, len(table)))
        parquet.write_table(table, file := BytesIO())
        objects |= {f"raw/{key}": path.read_bytes(), key.removesuffix("csv") + "parquet": file.getvalue()}
    return objects


def published(server, folder, name, **sizes):
    write_hub(folder / name, locations=2, **sizes)
    return folder / name, server.publish(name, cloud_copy(folder / name))


@pytest.fixture(scope="module")
def small(server, tmp_path_factory):
    return published(server, tmp_path_factory.mktemp("cloud"), "small", models=3, rounds=5)


@pytest.fixture(scope="module")
def large(server, tmp_path_factory):
    return published(server, tmp_path_factory.mktemp("cloud"), "large", models=30, rounds=40)


def submissions(server):
    return [path for path in server.fetched if "model-output" in path]


def test_a_listing_of_several_pages_is_read_once_and_only_what_is_needed_is_fetched(s3, large):
    folder, address = large
    files = sorted(folder.glob("model-output/*/*.csv"))
    newest = max(path.name[:10] for path in files)
    assert len(files) > 1000
    for options in (
        {"where": f"reference_date={newest}"},
        {
            "where": [
                f"model_id={files[-1].parent.name},hub-baseline",
                f"reference_date>{files[20].name[:10]}",
            ]
        },
    ):
        s3.requests = []
        ours, local = (hubscore.evaluate(place, **options) for place in (address, folder))
        assert_same_results(ours, local)
        needed = local.scores[["model_id", "reference_date"]].drop_duplicates().to_numpy()
        names = [f"/large/model-output/{model}/{day}-{model}.parquet" for model, day in needed]
        assert sorted(submissions(s3)) == sorted(names) and len(names) > 20
        folders = ["", "auxiliary-data/", "hub-config/", "model-metadata/", "model-output/", "target-data/"]
        assert sorted(s3.listed) == folders
        assert len(ours.run["inputs"]["forecasts"]) == len(files)


def test_an_open_hub_reads_only_what_it_is_asked_for(s3, small):
    local, hub = map(hubscore.open_hub, small)
    assert {path.split("/")[2] for path in s3.fetched} == {"hub-config"}
    assert (hub.models, hub.rounds, hub.targets) == (local.models, local.rounds, local.targets)
    assert not submissions(s3)
    pd.testing.assert_frame_equal(hub.forecasts("hub-baseline"), local.forecasts("hub-baseline"))
    assert len(submissions(s3)) == 5
    pd.testing.assert_frame_equal(hub.observations(), local.observations())
    assert_same_results(hubscore.evaluate(hub, last=1), hubscore.evaluate(local, last=1))
    assert len(submissions(s3)) < 15 and s3.listed.count("model-output/") == 1


@pytest.mark.parametrize("read", [hubscore.read_hub, hubscore.read_forecasts, hubscore.read_observations])
def test_readers_give_the_local_tables(small, read):
    pd.testing.assert_frame_equal(*map(read, small))


def test_allocations_are_the_local_ones(small):
    populations = [f"{place}/auxiliary-data/locations.csv" for place in small]
    assert_same_results(
        *(
            hubscore.evaluate_allocations(place, budget=50, population=own)
            for place, own in zip(small, populations, strict=True)
        )
    )


def test_the_dashboard_is_the_local_one(s3, small, tmp_path):
    sites = []
    for number, place in enumerate(small):
        hubscore.write_dashboard(place, out=(out := tmp_path / str(number)))
        sites.append(
            {path.relative_to(out): path.read_bytes() for path in out.rglob("*.*") if path.is_file()}
        )
    assert sites[0] == sites[1] and len(sites[0]) > 10
    assert len(s3.listed) == len(set(s3.listed))


@pytest.mark.parametrize("flags", [[], ["--lenient"]])
def test_the_verdict_is_the_local_one(s3, small, flags):
    local, ours = (CliRunner().invoke(app, ["validate", str(place), *flags]) for place in small)
    assert (ours.exit_code, ours.stdout.splitlines()[-1]) == (0, local.stdout.splitlines()[-1])
    assert len(submissions(s3)) == len(set(submissions(s3))) == 15
    assert len(s3.listed) == len(set(s3.listed))


def test_a_local_file_meets_a_hub_in_the_cloud(s3, small, tmp_path):
    folder, address = small
    mine = next(folder.glob("model-output/hub-ensemble/*.csv"))
    (copy := tmp_path / mine.name).write_text(mine.read_text().replace(",quantile,0.5,", ",quantile,0.51,"))
    for file, status in [(mine, 0), (copy, 1)]:
        assert CliRunner().invoke(app, ["validate", str(file), "--config", address]).exit_code == status
    assert_same_results(*(hubscore.evaluate(mine, config=place, observations=place) for place in small))
    assert not submissions(s3)


def test_a_downloaded_copy_or_a_given_file_system_reads_the_same(s3, small, tmp_path):
    for key, data in cloud_copy(small[0]).items():
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(data)
    local = hubscore.evaluate(small[0])
    given = fs.S3FileSystem(anonymous=True, region="us-east-1", endpoint_override=s3.endpoint)
    assert_same_results(hubscore.evaluate(tmp_path), local)
    assert_same_results(hubscore.evaluate("small", filesystem=given), local)


@pytest.mark.parametrize("command", ["evaluate", "validate"])
def test_several_files_are_fetched_at_a_time(s3, small, command):
    together, waits = threading.Event(), []

    def hold(request):
        if request.method == "GET" and request.path.endswith(".parquet"):
            waits.append(request)
            if len(waits) >= 4:
                together.set()
            return not together.wait(2) and "refuse"
        return None

    s3.fault = hold
    assert CliRunner().invoke(app, [command, small[1], "--jobs", "2"]).exit_code == 0
    assert together.is_set()


@pytest.mark.parametrize("command", ["evaluate", "validate"])
def test_one_job_fetches_on_one_thread(s3, small, command, monkeypatch):
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda size: pytest.fail("A pool was made."))
    assert CliRunner().invoke(app, [command, small[1], "--jobs", "1"]).exit_code == 0


@pytest.mark.parametrize(
    ("command", "fault", "place", "words"),
    [
        ("evaluate", "refuse", "hub-ensemble.parquet", "access was refused"),
        ("evaluate", "drop", "hub-ensemble.parquet", "connection failed"),
        ("evaluate", "refuse", "time-series.csv", "access was refused"),
        ("dashboard", "refuse", "hub-ensemble.parquet", "access was refused"),
        ("validate", "refuse", "hub-ensemble.parquet", "access was refused"),
        ("validate", "refuse", "time-series.csv", "access was refused"),
        ("validate", "refuse", "admin.json", "access was refused"),
    ],
)
def test_a_failure_stops_the_run(s3, small, tmp_path, command, fault, place, words):
    s3.fault = lambda request: request.path.endswith(place) and request.method == "GET" and fault
    out = [] if command == "validate" else ["--out", str(tmp_path / "out")]
    result = CliRunner().invoke(app, [command, small[1], *out])
    assert (result.exit_code, result.stdout) == (2, "") and not (tmp_path / "out").exists()
    assert words in result.stderr and place in result.stderr


def test_a_listing_that_breaks_off_or_a_missing_bucket_stops_the_run(s3, large):
    s3.fault = lambda request: "continuation-token" in request.query and "refuse"
    for address, words in [(large[1], "access was refused"), ("s3://absent", "no such bucket")]:
        with pytest.raises(HubscoreError, match=words):
            hubscore.evaluate(address)


def test_credentials_reach_no_result_and_no_message(s3, small, tmp_path):
    hubscore.evaluate("s3://TESTING:made/up@small", out=tmp_path, report=True)
    assert json.loads((tmp_path / "run.json").read_text())["inputs"]["paths"] == ["s3://small"]
    assert not [path for path in tmp_path.iterdir() if path.is_file() and b"made/up" in path.read_bytes()]
    for command in ("evaluate", "validate"):
        for folder in ("absent", "hub-config/tasks.json", "hub-config"):
            result = CliRunner().invoke(app, [command, f"s3://TESTING:made/up@small/{folder}"])
            assert result.output and "made/up" not in result.output


def test_dask_workers_read_the_bucket_themselves(s3, small, monkeypatch):
    """The worker is a process of its own. It is given the server's address too, so it can reach no other."""
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert_same_results(hubscore.evaluate(small[1], client=client), hubscore.evaluate(small[0]))
        assert len(submissions(s3)) == 15 and len(s3.listed) == len(set(s3.listed))
        s3.fault = lambda request: request.path.endswith("hub-ensemble.parquet") and "refuse"
        with pytest.raises(HubscoreError, match="access was refused"):
            hubscore.evaluate(small[1], client=client)


def test_metadata_is_read_from_a_bucket_without_its_submissions(s3, small):
    local, hub = map(hubscore.open_hub, small)
    pd.testing.assert_frame_equal(hub.metadata(), local.metadata())
    assert "designated_model" in hub.metadata() and not submissions(s3)
    s3.fault = lambda request: request.path.endswith("hub-ensemble.yml") and "refuse"
    with pytest.raises(HubscoreError, match="access was refused"):
        hub.metadata()


def test_a_submission_is_written_by_the_config_in_the_cloud(small, tmp_path):
    mine = hubscore.read_forecasts(small[0] / "model-output" / "hub-baseline")
    for number, config in enumerate([*small, hubscore.open_hub(small[1])]):
        mine.hubscore.to_submission(tmp_path / str(number), config=config)
    written = [path.read_bytes() for path in sorted(tmp_path.rglob("*.csv"))]
    assert len(written) == 15 and written[:5] == written[5:10] == written[10:]


def test_results_are_not_written_to_an_address(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(HubscoreError, match="Give a local folder"):
        hubscore.evaluate(small[0], out=f"{small[1]}/results")
    assert not list(tmp_path.iterdir())


def test_metadata_and_submitted_files_in_a_bucket_get_their_verdicts(s3, small):
    objects = cloud_copy(small[0])
    raw = next(key for key in objects if key.startswith("raw/"))
    models = {key.split("/")[2] for key in objects if key.startswith("raw/")}
    objects |= {f"model-metadata/{model}.yml": f"model_id: {model}".encode() for model in models}
    objects |= {"model-metadata/oak-a.yml": b"model_id: oak-b"}
    hub = hubscore.open_hub(address := s3.publish("described", objects))
    found = hub.validate().query("severity == 'error'")
    assert found[["code", "file"]].to_numpy().tolist() == [["metadata_name", "model-metadata/oak-a.yml"]]
    done = CliRunner().invoke(app, ["validate", f"{address}/{raw}"])
    assert done.exit_code == 0 and "the hub's config" in " ".join(done.stdout.split())


def test_a_review_fetches_two_rounds_and_says_what_it_says_of_the_folder(s3, small):
    local, hub = map(hubscore.open_hub, small)
    pd.testing.assert_frame_equal(hub.review(), local.review())
    assert len(submissions(s3)) == 6


@pytest.mark.filterwarnings("ignore:The observations have no versions")
def test_an_outlook_fetches_one_model_and_says_what_it_says_of_the_folder(s3, small):
    local, hub = map(hubscore.open_hub, small)
    model = local.models[0]
    pd.testing.assert_frame_equal(
        hub.outlook(model=model, threshold=9), local.outlook(model=model, threshold=9)
    )
    assert submissions(s3) and all(model in key for key in submissions(s3))


@pytest.mark.filterwarnings("ignore:The observations have no versions")
def test_a_model_is_explained_as_in_the_folder(s3, small):
    folder, address = small
    model = hubscore.open_hub(folder).models[-1]
    assert hubscore.open_hub(address).explain(model) == hubscore.open_hub(folder).explain(model)
