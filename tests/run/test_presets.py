"""Presets, the totals and hindcasts that they leave out, and the sentence that says so."""

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from tests.support.building import assert_agree
from tests.support.totals import LEVELS, SIZES, season_with_a_total

pytestmark = pytest.mark.slow

KEYS = ["target", "location", "target_end_date"]


def apart(table):
    """The same table, with its observations given beside it."""
    return table.drop(columns="observed"), table[[*KEYS, "observed"]].drop_duplicates()


def note(result):
    return result.run["context"]["preset_note"]


def assert_same_ranking(one, other):
    for name in ("scores", "leaderboard"):
        pd.testing.assert_frame_equal(one.tables[name], other.tables[name], check_categorical=False)
    assert one.run["rows"] == other.run["rows"]


WITHOUT = {"where": ["location!=whole", "horizon>=0"], "scale": "log", "rank_by": "pairwise"}


@pytest.mark.parametrize(
    ("preset", "options", "said"),
    [
        ("recommended", WITHOUT, "left out whole (the total of the other places) and hindcasts."),
        ("cdc", WITHOUT | {"min_share": 0.75}, "hindcasts and any model with under 75% of the tasks."),
        (
            "hubverse",
            {"rank_by": "pairwise"},
            "natural scale and the pairwise relative score, and left out no",
        ),
        ("respicast", {"rank_by": "geometric", "where": "horizon>=1"}, "left out horizons before 1."),
    ],
)
def test_a_preset_is_its_options(preset, options, said):
    table = season_with_a_total()
    result = hubscore.evaluate(table, preset=preset)
    assert_same_ranking(result, hubscore.evaluate(table, **options))
    assert said in note(result)


def test_the_call_wins_then_the_settings_even_at_their_defaults(tmp_path):
    table, settings = season_with_a_total(), tmp_path / "settings.toml"
    settings.write_text('preset = "cdc"\nrank_by = "collective"\ntotals = "keep"\nscale = "sqrt"\n')
    result = hubscore.evaluate(table, settings=settings, scale="natural", min_share=0)
    assert_same_ranking(result, hubscore.evaluate(table, where="horizon>=0"))
    assert note(result) == "The cdc preset left out hindcasts."


@pytest.mark.parametrize(("where", "horizons"), [({"location": "a"}, {1}), ("Horizon<=0", {-1, 0})])
def test_respicasts_filter_joins_the_users_unless_that_names_the_horizon(where, horizons):
    result = hubscore.evaluate(season_with_a_total(), preset="respicast", where=where)
    assert set(result.scores["horizon"].astype(int)) == horizons
    if horizons == {1}:
        assert result.run["options"]["where"] == ["location=a", "horizon>=1"]


@pytest.mark.parametrize("preset", ["respicast", "recommended"])
def test_the_horizon_may_have_another_name_or_no_column(preset):
    table = season_with_a_total()
    assert (
        hubscore.evaluate(table.rename(columns={"horizon": "lead"}), preset=preset).scores["lead"].min() >= 0
    )
    result = hubscore.evaluate(table.query("horizon == 1").drop(columns="horizon"), preset=preset)
    assert len(result.leaderboard) == 3 and "hindcasts" not in note(result) and "horizons" not in note(result)


@pytest.mark.parametrize(
    ("filters", "given_apart"),
    [
        ({"where": "target=share"}, True),
        ({"where": "location=a,whole", "last": 1}, True),
        ({"where": ["target=share", "location=a,whole"], "last": 1}, False),
    ],
)
def test_a_total_does_not_depend_on_the_filters(filters, given_apart):
    table = season_with_a_total(["count", "share"])
    table, observations = apart(table) if given_apart else (table, None)
    result = hubscore.evaluate(table, observations=observations, totals="drop", **filters)
    assert result.run["context"]["totals"] == {"location": "whole"}
    assert "whole" not in set(result.scores["location"])
    assert result.run["rows"]["filtered_out"] == len(table) - len(LEVELS) * len(result.scores)


def test_each_target_may_have_its_own_total():
    counts = season_with_a_total()
    other = counts.assign(target="other").replace({"location": {"whole": "e"}})
    result = hubscore.evaluate(pd.concat([counts, other]), totals="drop")
    assert set(result.scores["location"]) == set(SIZES)


def test_a_fault_in_a_dropped_total_is_no_error():
    table = season_with_a_total()
    table.loc[table.query("location == 'whole'").index[0], "value"] = 1e9
    assert hubscore.evaluate(table, totals="drop", strict=True).problems["code"].tolist() == ["totals"]


@pytest.mark.parametrize(
    ("where", "remedy"), [("location=whole", "--totals keep"), ("horizon=-1", "--hindcasts keep")]
)
def test_leaving_nothing_names_the_option(where, remedy):
    with pytest.raises(HubscoreError, match=remedy):
        hubscore.evaluate(season_with_a_total(), preset="recommended", where=where)


@pytest.mark.parametrize("plan", [False, True])
@pytest.mark.parametrize("given_apart", [True, False])
def test_allocating_without_the_total(plan, given_apart):
    table = season_with_a_total()
    table, observations = apart(table) if given_apart else (table, None)
    options = {"budget": 500, "plan": plan, "observations": observations, "hindcasts": "drop"}
    if plan and not given_apart:  # the medians must tell
        table = table.query("model_id == 'hub-baseline'").replace({"location": {"whole": "US"}})
    result = hubscore.evaluate_allocations(table, totals="drop", **options)
    expected = hubscore.evaluate_allocations(table, where="location!=whole,US", **options)
    pd.testing.assert_frame_equal(result.allocations, expected.allocations, check_categorical=False)
    assert result.allocations["horizon"].min() >= 0


def test_allocation_warns_of_a_total_whose_parts_are_filtered_out():
    result = hubscore.evaluate_allocations(season_with_a_total(), budget=500, where="location=a,b,whole")
    assert result.problems.query("code == 'total_location'")["location"].tolist() == ["whole"]


def test_only_a_target_with_negative_observations_keeps_the_natural_scale():
    table = season_with_a_total(["count", "change"])
    result = hubscore.evaluate(table, preset="recommended", importance=True, strict=True)
    for name in ("scores", "leaderboard", "importance"):
        assert set(result.tables[name][["target", "scale"]].itertuples(index=False, name=None)) == {
            ("count", "log"),
            ("change", "natural"),
        }
    alone = hubscore.evaluate(table.query("target == 'change'"), **WITHOUT | {"scale": "natural"})
    assert_agree(result.scores.query("target == 'change'")["wis"], alone.scores["wis"])
    assert "the log scale (natural for change, where" in note(result)
    assert result.problems.empty
    latest = hubscore.evaluate(table, preset="recommended", where=["target=change", "location=d"])
    assert set(latest.scores["scale"]) == {"natural"}
    assert "log" not in note(hubscore.evaluate(table, where="target=change"))


def test_a_slightly_negative_forecast_is_scored_as_on_the_plain_log_scale():
    table = season_with_a_total()
    table.loc[table["output_type_id"] == 0.25, "value"] = -0.2
    assert_same_ranking(hubscore.evaluate(table, preset="recommended"), hubscore.evaluate(table, **WITHOUT))


def test_a_negative_forecast_counts_as_zero_and_keeps_its_task():
    table = season_with_a_total()
    stray = table.query(
        "model_id == 'big' and location == 'a' and horizon == 1 and output_type_id == 0.25"
    ).index
    table.loc[stray, "value"] = -7
    result = hubscore.evaluate(table, preset="recommended", strict=True)
    assert_same_ranking(
        result, hubscore.evaluate(table.assign(value=table["value"].clip(lower=0)), **WITHOUT)
    )
    assert result.problems[["code", "model_id", "count"]].to_numpy().tolist() == [
        ["negative_value", "big", 8]
    ]


@pytest.mark.parametrize("options", [{}, {"metrics": "ae_median", "rank_by": "geometric", "totals": "keep"}])
def test_the_advice_is_what_a_run_with_the_preset_finds(options):
    table = season_with_a_total()
    plain = hubscore.evaluate(table, **options)
    leader = hubscore.evaluate(table, preset="recommended", **options).leaderboard["model_id"].iloc[0]
    is_new = leader != plain.leaderboard["model_id"].iloc[0]
    assert is_new or options
    assert (f"{leader} ranks first" in note(plain)) == is_new
    assert "_on_log_scale" not in plain.scores


def test_the_advice_counts_the_models_that_would_clearly_beat_the_baseline():
    def n_better(result):
        return int((result.leaderboard["upper"] < 1).sum())

    plain, preset = hubscore.evaluate("sample_data"), hubscore.evaluate("sample_data", preset="recommended")
    assert note(plain).startswith("Add --preset recommended")
    assert (
        f"{n_better(preset)} models clearly beat the baseline over the season, not {n_better(plain)}."
        in note(plain)
    )


def test_there_is_no_advice_where_nothing_would_change():
    table = season_with_a_total()
    assert (
        note(hubscore.evaluate(table, totals="drop", hindcasts="drop", scale="log", rank_by="pairwise")) == ""
    )
    assert note(hubscore.evaluate(table.query("model_id != 'big'"))) == ""


def test_a_users_function_is_never_given_a_scale_that_was_not_asked_for():
    def error(levels, values, observed):
        assert (observed == observed.round()).all()
        return abs(values[:, len(levels) // 2] - observed)

    assert note(hubscore.evaluate("sample_data", metrics={"error": error})) == ""
