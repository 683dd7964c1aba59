"""The verdict on a DataFrame."""

import numpy as np
import pandas as pd
import pyarrow.fs
import pytest

import hubscore
from tests.support.routes import optional
from tests.support.submission_hubs import LEVELS, MODEL, ROUND, Hub, entry, errors, output, task

GOOD = pd.DataFrame(
    {"origin_date": ROUND, "location": "01", "horizon": 1, "output_type": "quantile"}
    | {"output_type_id": LEVELS, "value": [1, 2, 3]},
    index=[7, 7, 2],
)


def faults(hub, frame, **options):
    found = hubscore.open_hub(hub.folder).validate(frame, **options)
    return found[found["severity"] == "error"]


def counts(hub, frame, **options):
    return faults(hub, frame, **options).groupby("code")["count"].sum().to_dict()


SOUND = {
    "plain": GOOD,
    "timestamps": GOOD.assign(origin_date=pd.Timestamp(ROUND)),
    "dates": GOOD.assign(origin_date=pd.Timestamp(ROUND).date()),
    "float32": GOOD.astype({"output_type_id": "float32", "horizon": float}),
    "categories": GOOD.astype("category"),
    "objects": GOOD.astype(object),
    "text": GOOD.astype(str),
    "nullable": GOOD.convert_dtypes(),
    "arrow": GOOD.convert_dtypes(dtype_backend="pyarrow"),
    "scored": GOOD.assign(model_id=MODEL, observed=5),
    "with a median": pd.concat([GOOD, GOOD[:1].assign(output_type="median", output_type_id=np.nan)]),
}


@pytest.mark.parametrize("frame", SOUND.values(), ids=SOUND)
def test_dtypes_are_free(moths, frame):
    assert counts(moths, frame) == {}


FAULTY = {
    "number for a code": GOOD.assign(location=1),
    "padding": GOOD.assign(location="01 "),
    "a level off by rounding": GOOD.assign(output_type_id=[0.1, 0.5, 0.3 * 3]),
    "crossing": GOOD.assign(value=[2, 1, 3]),
    "text for a value": GOOD.assign(value=[1, 2, "three"]),
    "missing value": GOOD.assign(value=[1, 2, None]),
    "extra column": GOOD.assign(note="x"),
    "absent column": GOOD.drop(columns="horizon"),
    "no rows": GOOD[:0],
}


@pytest.mark.slow
@pytest.mark.parametrize("frame", FAULTY.values(), ids=FAULTY)
def test_a_frame_has_the_faults_of_the_file_that_it_would_be(moths, frame):
    assert counts(moths, frame) == errors(moths.submit(frame.to_csv(index=False))) != {}


def test_each_model_and_round_is_a_submission(moths):
    later = GOOD.assign(model_id="oak-two", origin_date="2031-03-08", value=[1, 2, 300])
    frame = pd.concat([GOOD.assign(model_id=MODEL), later, later[:1].assign(origin_date="2031-03-09")])
    found = faults(moths, frame).set_index("code")
    assert set(found.index) == {"no_metadata", "out_of_bounds", "unknown_round"}
    assert found.loc["out_of_bounds", "message"].startswith("oak-two, round 2031-03-08, row 6: ")
    assert counts(moths, frame[:3], at="2031-03-03") == {"submission_window": 1}


def test_what_a_hub_reads_is_valid_for_it(sample_hub):
    hub = hubscore.open_hub(sample_hub)
    assert set(hub.validate(hub.forecasts())["severity"]) == set(hub.validate()["severity"]) == {"info"}


def test_a_path_gets_the_commands_problems(moths, tmp_path):
    GOOD.assign(location=1).to_csv(path := tmp_path / f"{ROUND}-{MODEL}.csv", index=False)
    assert counts(moths, path) == errors(path, "--config", moths.folder) == {"value_not_allowed": 3}
    assert counts(moths, path, lenient=True) == counts(moths, GOOD.assign(location=1), lenient=True) == {}


def test_a_hub_with_no_config_gets_the_general_check(moths):
    moths.submit(GOOD.assign(value=[2, 1, 3], note="x").to_csv(index=False))
    (moths.folder / "hub-config/tasks.json").unlink()
    assert counts(moths, None) == counts(moths, GOOD.assign(value=[2, 1, 3])) == {"crossing_quantiles": 1}


def test_a_hub_in_another_file_system(moths):
    moths.submit(GOOD.assign(location=1).to_csv(index=False))
    moths.put("target-data/time-series.csv", "date,location,observation\n2031-03-08,03,1\n")
    storage = pyarrow.fs.SubTreeFileSystem(str(moths.folder.parent), pyarrow.fs.LocalFileSystem())
    found = hubscore.open_hub("hub", filesystem=storage).validate()
    pd.testing.assert_frame_equal(found, hubscore.open_hub(moths.folder).validate())
    assert found.loc[found["severity"] == "error", "count"].tolist() == [3, 1]


def test_named_rounds_are_told_apart_by_round_id(tmp_path):
    tasks, due = (
        task({"median": output()}, origin_date=None, place=optional("a")),
        {"start": ROUND, "end": ROUND},
    )
    entries = (entry(tasks, round_id_from_variable=False, round_id=x, submissions_due=due) for x in "xy")
    hub = Hub(tmp_path, *entries)
    frame = pd.DataFrame(
        {"round_id": ["x", "y"], "place": "a", "output_type": "median", "output_type_id": None}
    )
    assert counts(hub, frame.assign(value=1)) == {}
    assert counts(hub, frame.assign(value=1).drop(columns="round_id")) == {"bad_columns": 1}


@pytest.mark.parametrize("keys", [["location"], ["origin_date", "horizon"], ["model_id", "output_type_id"]])
def test_keys_in_the_index_count_as_columns(moths, keys):
    sound = GOOD.assign(model_id=MODEL)
    assert counts(moths, sound.set_index(keys)) == {}
    faulty = sound.assign(location=["01", "01", "nowhere"])
    expected = faults(moths, faulty)
    assert "value_not_allowed" in set(expected["code"])
    pd.testing.assert_frame_equal(faults(moths, faulty.set_index(keys)), expected)


def test_an_index_that_adds_no_key_is_passed_over(moths):
    assert counts(moths, GOOD.rename_axis("row")) == {}
    assert counts(moths, GOOD.rename_axis("location")) == {}
