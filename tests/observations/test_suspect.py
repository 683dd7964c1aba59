"""The warning that the observations may not be what was forecast."""

import warnings
from itertools import product

import pandas as pd
import pytest

import hubscore

LEVELS = {0.01: -4, 0.025: -2, 0.5: 0, 0.975: 2, 0.99: 4}


def forecasts(miss, models="abc", rounds=4, places=5, horizons=(1, 2), levels=LEVELS):
    """100 is observed, and each median is `miss(model, horizon, task number)` above it."""
    tasks = list(product(pd.date_range("2031-01-04", periods=rounds, freq="7D"), range(places)))
    return pd.DataFrame(
        {
            "model_id": model,
            "reference_date": day,
            "target": "cases",
            "horizon": horizon,
            "location": f"p{place}",
            "output_type": "quantile",
            "output_type_id": level,
            "value": 100.0 + miss(model, horizon, number) + step,
            "observed": 100.0,
        }
        for model, horizon, (number, (day, place)) in product(models, horizons, enumerate(tasks))
        for level, step in levels.items()
    )


def far(model, horizon, number):
    return 50


def far_at_2(model, horizon, number):
    return 50 * (horizon == 2)


def doubts_of(scores):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scores.hubscore.leaderboard()
    return [str(warning.message) for warning in caught if "may not be what" in str(warning.message)]


def doubts_of_run(source, **options):
    return hubscore.evaluate(source, **options).problems.query("code == 'suspect_observations'")


def test_a_run_names_the_target_once_whatever_its_metrics():
    (doubt,) = doubts_of_run(forecasts(far), metrics="ae_median").itertuples()
    assert (doubt.severity, doubt.target, doubt.count) == ("warning", "cases", 40)
    assert "the best holds 0 of 40" in doubt.message and "simply" not in doubt.message


def test_a_run_names_one_horizon_and_allows_that_two_models_missed():
    (doubt,) = doubts_of_run(forecasts(far_at_2, models="ab")).itertuples()
    assert (doubt.target, str(doubt.horizon)) == ("cases", "2")
    assert "With only 2 models, they may simply have missed" in doubt.message


@pytest.mark.parametrize(("n_held", "n_doubts"), [(5, 1), (6, 0)])
def test_one_model_that_holds_30_percent_clears_them(n_held, n_doubts):
    def miss(model, horizon, number):
        return 4 if model == "a" and number < n_held else 50  # on the end of the widest interval

    assert len(doubts_of(forecasts(miss, horizons=[1]).hubscore.wis())) == n_doubts


@pytest.mark.parametrize(
    "table",
    [
        forecasts(far, rounds=3, places=6, horizons=[1]),
        forecasts(far, rounds=2, places=15),
        forecasts(far, horizons=[-2, -1]),
        forecasts(far, levels={0.1: -1, 0.5: 0, 0.9: 1}),
        forecasts(far).assign(scenario_id="A"),
    ],
    ids=["18 tasks", "two rounds", "hindcasts", "narrow intervals", "scenarios"],
)
def test_too_little_evidence_raises_no_doubt(table):
    assert not doubts_of(table.hubscore.wis())


def test_the_doubt_follows_the_rows_that_are_kept():
    scores = forecasts(far_at_2).hubscore.wis(scale=["natural", "log"])
    assert not any(name.startswith("_") or "coverage" in name for name in scores)
    assert "horizon 2" in doubts_of(scores)[0]
    assert "With only 2" in doubts_of(scores.query("model_id != 'a' and scale == 'log'").iloc[::-1])[0]
    assert not doubts_of(scores.query("horizon == 1"))
    assert not doubts_of(scores.query("location != 'p0'"))
    assert not doubts_of(scores.assign(model_id=scores["model_id"].astype(str) + "x"))


def test_the_scores_of_a_run_and_of_a_file_are_doubted_too(tmp_path):
    scores = hubscore.evaluate(forecasts(far)).scores
    scores.to_csv(tmp_path / "scores.csv", index=False)
    assert doubts_of(scores) and doubts_of(pd.read_csv(tmp_path / "scores.csv"))


@pytest.mark.slow
def test_the_flat_baseline_does_not_vouch_for_its_own_observations(sample_hub):
    observed = hubscore.open_hub(sample_hub).observations()
    sevenfold = observed.assign(observed=observed["observed"] * 7 + 500)
    assert len(doubts_of_run(sample_hub, observations=sevenfold, with_baseline=True)) == 1
    assert doubts_of_run(sample_hub).empty


def test_a_real_hub_raises_no_doubt(respicast):
    assert doubts_of_run(respicast).empty
