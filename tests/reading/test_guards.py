"""What would give a wrong number is refused or warned of, by name and with the option that settles it."""

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from tests.support.building import forecast, stacked
from tests.support.hub_folders import entry, errors, group, medians, problems, said, target, write

DAY = "2031-03-01"


@pytest.fixture(params=["accessor", "evaluate"])
def score(request):
    """Score a table by either path, and give the scores and what was said."""

    def run(table, observations=None, **options):
        if request.param == "accessor":
            return said(table.hubscore.score, observations, **options)
        result = hubscore.evaluate(table, observations=observations, **options)
        return result.scores, " ".join(result.problems.query("severity != 'info'")["message"])

    return run


TOTAL = pd.DataFrame({"location": ["x"], "observed": 10})


@pytest.mark.slow
@pytest.mark.parametrize("column", ["age_group", "unique_id"])
def test_one_observation_does_not_serve_two_groups(score, column):
    table = medians([11, 12], location="x", **{column: ["a", "b"]})
    with pytest.raises(HubscoreError, match=f"no {column} column.*--same-across {column}"):
        score(table, TOTAL)
    scores, words = score(table, TOTAL, same_across=column)
    assert scores["ae_point"].tolist() == [1, 2] and column not in words


@pytest.mark.slow
def test_an_unfamiliar_column_is_warned_of_or_matched_by_its_values(score):
    table = medians([11, 12], location="x", strain=["a", "b"])
    assert "--same-across strain" in score(table, TOTAL)[1]
    assert "scenario" not in score(table.rename(columns={"strain": "scenario_id"}), TOTAL)[1]
    for seen in (TOTAL.assign(kind="a"), stacked(TOTAL.assign(kind="a"), TOTAL.assign(kind="b", observed=5))):
        with pytest.raises(HubscoreError, match="--rename kind=strain"):
            score(table, seen)


@pytest.mark.parametrize("dates", [[], [DAY], [DAY, "2031-03-02"]])
def test_one_observation_does_not_serve_two_dates(score, dates):
    seen = pd.DataFrame({"location": "x", "date": dates, "observed": range(len(dates))}) if dates else TOTAL
    with pytest.raises(HubscoreError, match="different dates"):
        score(medians([11, 12], location="x", origin_date=DAY, horizon=[0, 1]), seen)


def test_each_hub_is_scored_against_its_own_observations(tmp_path):
    hubs = [
        write(
            tmp_path / name,
            {f"/{name}/a.csv": medians([11], location="x"), "target-data/a.csv": TOTAL.assign(observed=y)},
        )
        for name, y in (("flu", 10), ("rsv", 500))
    ]
    result = hubscore.evaluate(hubs[0], hubscore.open_hub(hubs[1]))
    assert result.scores["ae_point"].tolist() == [1, 489]
    assert "its own observations" in problems(result, "several_hubs")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "code", "expected"),
    [("compositional", "counts_as_shares", [0, 0]), ("continuous", "observed_out_of_bounds", [0.75, 2.25])],
)
def test_observations_outside_the_configs_bounds(tmp_path, kind, code, expected):
    shares = {"median": {"value": {"minimum": 0, "maximum": 1}}}
    tasks = group(shares, [target(target_type=kind)], origin_date=[DAY], strain=["a", "b"])
    files = {
        f"/a/{DAY}-a.csv": medians([0.25, 0.75], origin_date=DAY, strain=["a", "b"]),
        "target-data/oracle-output.csv": "strain,oracle_value\na,1\nb,3\n",
    }
    hub = write(tmp_path, files, entry(tasks, column="origin_date"))
    assert errors(hub) == expected
    assert "--observations" in problems(hubscore.evaluate(hub), code)
    assert "--observations" in said(lambda: hubscore.read_hub(hub).hubscore.score())[1]


def test_weekly_observations_for_a_daily_target(score):
    seen = pd.DataFrame({"date": [DAY, "2031-03-08"], "observed": 70})
    assert "7 days apart" in score(medians([11], target="day inc hosp", target_end_date=DAY), seen)[1]


def test_a_target_date_that_contradicts_the_hubs_convention(score):
    def model(name, horizons):
        ends = pd.Timestamp(DAY) + pd.to_timedelta([7 * h - 10 for h in horizons], "D")
        return medians(
            [1, 1, 1], model_id=name, origin_date=DAY, horizon=[1, 2, 3], target_end_date=ends, observed=1
        )

    sound = stacked(model("a", [1, 2, 3]), model("b", [1, 2, 3]))
    assert "contradicts" not in score(sound)[1]
    words = score(stacked(sound, model("late", [2, 3, 4])))[1]
    assert "convention it is 2031-02-26" in words and "model_id!=late" in words


@pytest.mark.parametrize("kind", ["quantile", "cdf"])
def test_models_with_different_levels_are_warned_of_though_scored_apart(tmp_path, kind):
    parts = [
        forecast([0.2, 0.5, 0.9], output_type=kind, location="x", observed=0.4),
        forecast([0.5], [0.5], kind, model_id="short", location="x", observed=0.4),
    ]
    assert "levels" in said(stacked(*parts).hubscore.score)[1]
    stacked(*(part.hubscore.score() for part in parts)).to_csv(tmp_path / "scores.csv", index=False)
    assert "different" in said(pd.read_csv(tmp_path / "scores.csv").hubscore.summarize)[1]


def test_levels_that_the_reader_knew(sample_hub):
    table = hubscore.open_hub(sample_hub).forecasts(where="horizon=0")
    few = table["output_type_id"].isin([0.05, 0.5, 0.95])
    assert "do not compare with the hub's" in said(table[few].hubscore.wis)[1]
    with pytest.raises(HubscoreError, match="lacks quantile"):
        table[few | (table["model_id"] != "hub-ensemble")].hubscore.wis()


def test_counts_of_0_and_1_beside_a_cdf_are_doubted(score):
    table = forecast([0.9, 1], [0, 1], "cdf", location="x", observed=0)
    assert "only ever 0 or 1" in score(table)[1]
    scores, words = score(table.drop(columns="observed"), TOTAL.assign(observed=0))
    assert scores["rps"].item() == pytest.approx(0.01) and "0 or 1" not in words


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    [
        {"date_offset": 1},
        {"aggregate": "sum"},
        {"rename": "geo=location"},
        {"same_across": "location"},
        {"between": (0, 1)},
        {"categories": ["a"]},
    ],
)
@pytest.mark.parametrize("joined", [True, False])
def test_an_option_that_nothing_reads(score, option, joined):
    words = score(medians([11], location="x", observed=10), TOTAL if joined else None, **option)[1]
    assert next(iter(option)) in words


def test_targets_that_only_the_config_names(tmp_path):
    about = [{"target_id": x, "target_keys": {"outcome": x}} for x in ("inc", "cum")]
    files = {
        "/a/a.csv": medians([1, 1000], outcome=["inc", "cum"]),
        "target-data/a.csv": "outcome,value\ninc,0\ncum,0\n",
    }
    hub = write(tmp_path, files, entry(group(targets=about, outcome=["inc", "cum"]), name="one"))
    scores = hubscore.read_hub(hub).hubscore.score()
    assert scores.hubscore.summarize()["ae_point"].tolist() == [1000, 1]
    scores.attrs = {}
    assert "pooled across 'outcome'" in said(scores.hubscore.summarize)[1]
    assert len(scores.hubscore.summarize(config=hubscore.open_hub(hub))) == 2


@pytest.mark.slow
def test_a_filter_does_not_turn_a_guard_off(tmp_path):
    lists = {
        "origin_date": [DAY],
        "horizon": [1, 2],
        "location": ["x", "y"],
        "age_group": ["young", "old"],
        "target": ["flu", "rsv"],
    }
    table = pd.MultiIndex.from_product(lists.values(), names=list(lists)).to_frame(index=False)
    hub = write(
        tmp_path, {f"/a/{DAY}-a.csv": medians(11, **table)}, entry(group(**lists), column="origin_date")
    )
    one = table.tail(1).assign(observed=10)

    def said_of(seen, name="seen"):
        for old in hub.glob("target-data/*"):
            old.unlink()
        write(hub, {f"target-data/{name}.csv": seen})
        return problems(
            hubscore.evaluate(hub, where=one[list(lists)].iloc[0].to_dict()), "shared_observation"
        )

    assert not said_of(one) and not said_of(one.drop(columns="target"), "rsv")
    assert "may not be of target rsv" in said_of(one.drop(columns="target"), "flu")
    assert "may not be of age_group old" in said_of(one.drop(columns="age_group"))
    assert "may not be of horizon 2" in said_of(one.drop(columns="horizon"))
    with pytest.raises(HubscoreError, match="--rename geo=location"):
        said_of(one.drop(columns="location").assign(geo="x"))


@pytest.mark.slow
def test_the_period_is_judged_for_each_series(score):
    def series(place, step):
        return pd.DataFrame(
            {"location": place, "date": pd.date_range(end=DAY, periods=9, freq=f"{step}D"), "observed": step}
        )

    table = medians([7, 7, 7], target="wk cases", location=list("xyz"), target_end_date=DAY)
    seen = stacked(series("x", 7), series("y", 7), series("z", 1))
    with pytest.raises(HubscoreError, match="--aggregate"):
        score(table, seen)
    assert score(table, seen, aggregate="sum")[0]["ae_point"].tolist() == [0, 0, 0]
    assert "28 days apart" in score(table.head(1), series("x", 28))[1]
    unnamed = medians([7, 7], location="z", target_end_date=["2031-02-22", DAY])
    assert "--aggregate sum" in score(unnamed, series("z", 1))[1]


def test_models_that_disagree_on_what_was_observed(score):
    assert (
        "10 for a, 12 for b"
        in score(medians([1, 1], model_id=["a", "b"], location="x", observed=[10, 12]))[1]
    )


@pytest.mark.slow
def test_the_config_shows_the_convention_when_one_model_is_alone(hub):
    path = hub / "model-output/hub-ensemble/2025-01-18-hub-ensemble.csv"
    table = pd.read_csv(path, dtype={"location": str}, parse_dates=["target_end_date"])
    assert not problems(hubscore.evaluate(path), "wrong_target_date")
    table.assign(target_end_date=table["target_end_date"] - pd.Timedelta(weeks=1)).to_csv(path, index=False)
    assert "convention it is 2025-01-18" in problems(hubscore.evaluate(path), "wrong_target_date")


def test_a_rename_for_the_observations_spares_the_forecasts():
    table = medians([11], reference_date=DAY, horizon=1, target_end_date="2031-03-08")
    seen = pd.DataFrame({"reference_date": [DAY, "2031-03-08"], "observed": [0, 10]})
    assert table.hubscore.score(seen, rename="reference_date=target_end_date")["ae_point"].item() == 1
