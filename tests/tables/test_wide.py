"""Wide frames, as forecasting libraries return them."""

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError, HubscoreWarning, evaluate, from_wide

DAYS = pd.to_datetime(["2025-01-04", "2025-01-11"])


def wide(headers, **others):
    """The forecast 3, 5, 7 of an observed 10."""
    return pd.DataFrame({"location": ["01"], **dict(zip(headers, [3, 5, 7], strict=True)), "y": 10, **others})


def nixtla(**others):
    ends = {"-lo-50": 3.0, "": 5.0, "-hi-50": 7.0}
    models = {
        name + end: value + shift for shift, name in enumerate(["ETS", "a-b"]) for end, value in ends.items()
    }
    return pd.DataFrame({"unique_id": "01", "ds": DAYS[1:], "cutoff": DAYS[0], "y": 10} | models | others)


@pytest.mark.parametrize(
    "headers",
    [
        [0.25, 0.5, 0.75],
        ["0.25", "0.50", ".75"],
        ["q0.25", "q0.5", "q0.75"],
        ["q25", "Q50", "q_75"],
        ["p25", "median", "p75"],
        ["25%", "50%", "75 %"],
        ["quantile_0.25", "quantile_0.5", "quantile_0.75"],
        ["lower_50", "median", "upper_50"],
        ["m-q-25", "m-q-50", "m-q-75"],
        ["m-lo-50.0", "m-median", "m-hi-50.0"],
    ],
    ids=str,
)
def test_every_spelling_of_levels(headers):
    frame = wide(headers)
    for given in (frame, frame.set_index("location"), frame.iloc[:, ::-1]):
        table = from_wide(given, "team-a")
        assert table[["output_type_id", "value"]].to_numpy().tolist() == [[0.25, 3], [0.5, 5], [0.75, 7]]
        assert table.hubscore.wis()[["model_id", "location", "wis"]].iloc[0].tolist() == [
            "team-a",
            "01",
            pytest.approx(13 / 3),
        ]
    pd.testing.assert_frame_equal(frame, wide(headers))


@pytest.mark.parametrize(
    ("headers", "levels"),
    [
        (["q2.5", "q50", "q97.5"], [0.025, 0.5, 0.975]),
        ([1e-5, 0.5, 0.99999], [1e-5, 0.5, 0.99999]),
        (["q01", "q05", "q99"], [0.01, 0.05, 0.99]),
        (["0.5%", "1%", "2%"], [0.005, 0.01, 0.02]),
        (["m-lo-95", "m-lo-80", "m-hi-99.5"], [0.025, 0.1, 0.9975]),
        (np.array([0.1, 0.35, 0.9], dtype="float32"), [0.1, 0.35, 0.9]),
    ],
)
def test_levels_are_exact(headers, levels):
    assert from_wide(wide(headers))["output_type_id"].tolist() == levels


@pytest.mark.parametrize(
    "headers",
    [
        [10, 50, 90],
        ["q1", "q2", "q3"],
        ["q025", "q050", "q075"],
        ["q25", "q500", "q750"],
        ["q0.5", "q50", "q75"],
        ["a-q-2", "a-q-50", "a-q-97"],
    ],
    ids=str,
)
def test_unclear_levels_are_asked_for(headers):
    with pytest.raises(HubscoreError, match=r"Cannot tell which quantile levels.*levels=\{"):
        from_wide(wide(headers))
    table = from_wide(wide(headers), levels=dict(zip(headers, [0.25, 0.5, 0.75], strict=True)))
    assert table["output_type_id"].tolist() == [0.25, 0.5, 0.75]


def test_nixtlas_models_and_roles():
    table = from_wide(nixtla(), {"ETS": "team-ets"})
    scores = table.hubscore.wis()
    assert dict(zip(scores["model_id"], scores["wis"], strict=True)) == pytest.approx(
        {"team-ets": 13 / 3, "a-b": 10 / 3}
    )
    assert [table.attrs["hubscore"][role] for role in ("round", "date")] == ["cutoff", "ds"]
    renamed = from_wide(nixtla(), rename={"unique_id": "location", "ds": "week"}).attrs["hubscore"]
    assert (renamed["tasks"], renamed["date"]) == (["location", "week", "cutoff"], "week")


def test_a_point_that_is_not_midway_is_asked_about():
    frame = nixtla(ETS=6.0)
    with pytest.warns(HubscoreWarning, match="of ETS are taken for medians.*point='mean'"):
        from_wide(frame)
    kinds = {
        point: from_wide(frame, point=point).query("model_id == 'ETS'")
        for point in ("median", "mean", "drop")
    }
    assert kinds["median"]["value"].tolist() == [3, 6, 7]
    assert kinds["mean"]["output_type"].tolist() == ["quantile", "quantile", "mean"]
    assert kinds["drop"]["value"].tolist() == [3, 7]


def test_other_numbers_never_become_tasks_in_silence():
    with pytest.warns(HubscoreWarning, match="Left out.*: Naive"):
        assert "Naive" not in from_wide(nixtla(Naive=4.0))
    frame = wide(["q25", "q50", "q75"], dose=0.5, mean=5.5)
    with pytest.warns(HubscoreWarning, match="Left out.*: dose"):
        from_wide(frame)
    table = from_wide(frame, task_ids=["location", "dose"])
    assert table[["dose", "output_type", "value"]].iloc[-1].tolist() == [0.5, "mean", 5.5]


def sktime(variables, inner, names=None):
    columns = pd.MultiIndex.from_tuples(
        [(*outer, *cell) for outer in variables for cell in inner], names=names
    )
    values = np.arange(2.0 * len(columns)).reshape(2, -1)
    return pd.DataFrame(values, pd.period_range("2024-12-29", periods=2, freq="W-SAT"), columns)


@pytest.mark.parametrize("inner", [[(0.05,), (0.95,)], [(0.9, "lower"), (0.9, "upper")]], ids=str)
def test_sktimes_columns(inner):
    frame = sktime([["cases"]], inner)
    for given in (frame, frame.rename_axis("target_end_date").reset_index()):
        table = from_wide(given)
        assert list(table) == ["model_id", "target_end_date", "output_type", "output_type_id", "value"]
        assert table["target_end_date"].tolist() == list(DAYS.repeat(2))
        assert table[["output_type_id", "value"]].to_numpy().tolist() == [
            [0.05, 0],
            [0.95, 1],
            [0.05, 2],
            [0.95, 3],
        ]
    two = sktime([["cases"], ["deaths"]], inner)
    assert from_wide(two, "m").groupby("target")["value"].sum().to_dict() == {"cases": 10, "deaths": 18}
    with pytest.warns(HubscoreWarning, match="taken for targets"):
        from_wide(two)
    models = sktime([["a"], ["b"]], inner, ["model_id", *[None] * len(inner[0])])
    for given in (
        models,
        pd.concat({"a": two[["cases"]], "b": two[["deaths"]].rename(columns={"deaths": "cases"})}, axis=1),
    ):
        assert from_wide(given).groupby("model_id")["value"].sum().to_dict() == {"a": 10, "b": 18}


def test_models_in_rows_and_keys_in_the_index():
    frame = pd.concat([wide(["q25", "q50", "q75"], model=name) for name in "ab"])
    for given in (frame, frame.set_index(["model", "location"])):
        assert from_wide(given)["model_id"].tolist() == [*"aaabbb"]
    assert len(from_wide(pd.DataFrame({0.1: [1, 2], 0.9: [3, 4], "y": 2})).hubscore.wis()) == 2


def test_an_empty_forecast_is_counted_and_a_gap_is_a_fault():
    frame = pd.DataFrame({"location": [*"abc"], "q25": [1, None, None], "q75": [2, None, 3], "y": 1})
    with pytest.warns(HubscoreWarning, match="Left out 1 forecast in which"):
        table = from_wide(frame)
    assert table.hubscore.problems()[["code", "location"]].to_numpy().tolist() == [["bad_value", "c"]]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (nixtla(), {"model_id": "mine"}, "holds the models ETS, a-b"),
        (nixtla(), {"model_id": {"ETZ": "mine"}}, "Did you mean 'ETS'"),
        (nixtla(), {"rename": {"uniqueid": "location"}}, "Did you mean 'unique_id'"),
        (nixtla(), {"limits": {"levels": 1}}, "past the limit levels"),
        (nixtla(), {"limits": {"columns": 3}}, "past the limit columns"),
        (nixtla(), {"levels": {"ETS-lo-50": 25}}, "from 0 to 1"),
        (nixtla(model="x"), {}, "Both the headers and a column"),
        (nixtla().head(0), {}, "holds no forecasts"),
        (nixtla()[["unique_id", "ds", "ETS"]], {}, r"level=\[80, 95\]"),
        (pd.concat([nixtla(), nixtla()]), {}, "two values for model_id ETS"),
        (wide(["q25", "25%", "q75"]), {}, "two values for"),
        (wide(["q25", "q50", "q75"], q90="abc"), {}, "'q90' holds 'abc'"),
        (wide(["q25", "q50", "q75"], ar_p1=3), {}, "only quantile of a model 'ar'"),
        (wide(["q25", "q50", "q75"], value=3), {}, "needs the name 'value'"),
        ([1, 2], {}, "Expected a pandas DataFrame"),
    ],
)
def test_mistakes_get_a_message(frame, options, message):
    with pytest.raises(HubscoreError, match=message):
        from_wide(frame, **options)


@pytest.mark.parametrize(
    "headers",
    [
        ["lower_50", "pred", "upper_50"],
        ["Lo 50", "Point Forecast", "Hi 50"],
        ["lower50", "yhat", "upper50"],
        ["Coverage_0.5_lower", "median", "Coverage_0.5_upper"],
        ["y__0.5__lower", "y_median", "y__0.5__upper"],
        ["50%_lower", "median", "50%_upper"],
        ["Quantiles_0.25", "Quantiles_0.5", "Quantiles_0.75"],
    ],
    ids=str,
)
def test_points_and_flattened_headers(headers):
    assert from_wide(wide(headers))[["output_type_id", "value"]].to_numpy().tolist() == [
        [0.25, 3],
        [0.5, 5],
        [0.75, 7],
    ]


def test_a_rename_makes_any_column_a_level():
    table = from_wide(wide(["low", "mid", "q75"]), rename={"low": "q25", "mid": "median"})
    assert table["output_type_id"].tolist() == [0.25, 0.5, 0.75]
    with pytest.warns(HubscoreWarning, match="Left out.*: mid.*'median'"):
        from_wide(wide(["q25", "mid", "q75"]).astype({"mid": float}))
    assert "point" in from_wide(wide(["q25", "median", "q75"], point=1))


def test_nixtlas_intervals_are_always_in_percent():
    with pytest.warns(HubscoreWarning, match=r"m-lo-0.8, m-hi-0.8.*level=\[80\]"):
        assert from_wide(wide(["m-lo-0.8", "m", "m-hi-0.8"]))["output_type_id"].tolist() == [
            0.496,
            0.5,
            0.504,
        ]
    assert from_wide(wide(["m-lo-5", "m", "m-hi-5"]))["output_type_id"].tolist() == [0.475, 0.5, 0.525]


def test_the_components_of_a_darts_frame_are_no_models():
    sizes = {"north": 900, "south": 40}
    columns = {f"{name}_q{level:.3f}": size * level for name, size in sizes.items() for level in (0.25, 0.75)}
    frame = pd.DataFrame(columns, DAYS.rename("time"))
    with pytest.warns(HubscoreWarning, match="north, south, which are taken for the targets"):
        table = from_wide(frame)
    assert (set(table["model_id"]), table.attrs["hubscore"]["date"]) == ({"model"}, "time")
    for table, column in [
        (from_wide(frame, "mine"), "target"),
        (from_wide(frame.rename_axis(columns="component")), "target"),
        (from_wide(frame.rename_axis(columns="location")), "location"),
        (from_wide(frame.rename_axis(columns="model_id")), "model_id"),
    ]:
        assert table.groupby(column)["value"].mean().to_dict() == {"north": 450, "south": 20}


def test_headers_like_those_of_darts_may_still_be_models():
    one = wide(["a_q0.250", "a_q0.500", "a_q0.750"], target="flu")
    assert from_wide(one, "mine")[["model_id", "target"]].iloc[0].tolist() == ["mine", "flu"]
    with pytest.warns(HubscoreWarning, match="a, b, which are taken for models"):
        assert set(from_wide(one.assign(**{"b_q0.250": 1, "b_q0.750": 2}))["model_id"]) == {"a", "b"}


def test_chronoss_targets_are_ranked_apart():
    frame = pd.DataFrame({"item_id": "a", "timestamp": DAYS[0], "target_name": ["cases", "deaths"]})
    frame = frame.assign(**{"predictions": 5.0, "0.25": 3.0, "0.5": 5.0, "0.75": 7.0})
    seen = frame[["item_id", "target_name"]].assign(date=DAYS[0], observed=[10, 5])
    table = from_wide(frame)
    assert set(table["output_type"]) == {"quantile"}
    for summary in (
        table.hubscore.wis(seen).hubscore.summarize(),
        evaluate(table, observations=seen).summary,
    ):
        by_target = dict(zip(summary["target_name"], summary["wis"], strict=True))
        assert by_target == pytest.approx({"cases": 13 / 3, "deaths": 2 / 3})
