"""A filter chooses tasks, and changes nothing else."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from tests.support.routes import evaluate
from tests.support.seasons import PLACES, TASKS, WEEKS, season, write_season

pytestmark = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")

KEYS = ["model_id", *TASKS]
FORECASTS, OBSERVATIONS = season()
FRIDAYS = {week: str((pd.Timestamp(week) - pd.Timedelta(days=1)).date()) for week in WEEKS}


def tidy(table, keys=KEYS):
    table = table.astype(dict.fromkeys(keys, str))
    return table.sort_values(keys, ignore_index=True)


def used(table, column):
    return sorted(set(table[column].astype(str)))


def random_filter(rng):
    """Some filters, and a function that marks the rows which they keep."""
    week, day, place = (str(rng.choice(pool)) for pool in (WEEKS[7:11], WEEKS[6:12], list(PLACES)))
    last = int(rng.integers(1, 5))
    exclusions = pd.DataFrame({"target_end_date": [day, week], "location": [None, place]})
    choices = [
        ({"where": f"reference_date>={week}"}, lambda rows: rows.reference_date >= week),
        ({"where": f"target_end_date!={day}"}, lambda rows: rows.target_end_date != day),
        (
            {"where": ["horizon=1", f"location={place}"]},
            lambda rows: rows.eval("horizon == '1'") & (rows.location == place),
        ),
        ({"last": last}, lambda rows: rows.reference_date > WEEKS[12 - last]),
        (
            {"exclude": exclusions},
            lambda rows: (
                (rows.target_end_date != day) & ((rows.target_end_date != week) | (rows.location != place))
            ),
        ),
    ]
    return [choices[i] for i in rng.permutation(len(choices))]


@pytest.mark.slow
@pytest.mark.parametrize("with_baseline", [False, True])
@pytest.mark.parametrize("route", ["own column", "file", "frames", "folder", "Hub"])
def test_filtering_first_is_filtering_afterwards(tmp_path, route, with_baseline):
    seed = [len(route), with_baseline]
    forecasts, observations = season(seed)
    options = {"with_baseline": with_baseline, "scale": ["natural", "log"]}
    given = forecasts
    if route == "file":
        forecasts.to_csv(given := tmp_path / "all.csv", index=False)
    elif route == "frames":
        given, options["observations"] = forecasts.drop(columns="observed"), observations
    elif route != "own column":
        write_season(tmp_path, forecasts, observations)
        given = hubscore.open_hub(tmp_path) if route == "Hub" else tmp_path
    keys = [*KEYS, "scale"]
    trials = 5 if with_baseline and route == "own column" else 1 + with_baseline
    whole = evaluate(given, **options)
    assert ("hubscore-baseline" in used(whole.scores, "model_id")) == with_baseline
    for filters, keeps in random_filter(np.random.default_rng(seed))[:trials]:
        part, scores = evaluate(given, **options, **filters), tidy(whole.scores, keys)
        pd.testing.assert_frame_equal(
            tidy(part.scores, keys), tidy(scores[keeps(scores)], keys), obj=str(filters)
        )
        if "observations" in options or route in ("folder", "Hub"):
            phases = [tidy(run.tables["phases"], ["location", "reference_date"]) for run in (part, whole)]
            assert len(phases[0].merge(phases[1])) == len(phases[0]) > 0


def test_a_forecasts_samples_rest_on_its_own_keys_alone():
    keys = [*KEYS, "output_type_id"]
    whole = tidy(FORECASTS.hubscore.sample(4, seed=3), keys)
    rearranged = FORECASTS[FORECASTS.columns[::-1]].query("location == '02' and horizon == 1")
    part = tidy(rearranged.hubscore.sample(4, seed=3), keys)
    np.testing.assert_array_equal(part["value"], whole.query("location == '02' and horizon == '1'")["value"])
    assert not np.isin(FORECASTS.hubscore.sample(4, seed=4)["value"], whole["value"]).any()


def test_samples_are_uniform_and_independent_between_forecasts():
    alike = FORECASTS.assign(value=FORECASTS["output_type_id"])
    draws = alike.hubscore.sample(500, seed=0)["value"].to_numpy().reshape(-1, 500)
    np.testing.assert_allclose([(draws < p).mean() for p in (0.1, 0.5, 0.75)], [0.1, 0.5, 0.75], atol=0.01)
    correlations = np.corrcoef(draws)[np.triu_indices(len(draws), 1)]
    assert correlations.std() == pytest.approx(500**-0.5, rel=0.05)


@pytest.fixture(scope="module", params=["frame", "hub"])
def dated_apart(request, tmp_path_factory):
    """A season in which one team dates each round a day early."""
    early = FORECASTS["model_id"] == "team-x"
    forecasts = FORECASTS.assign(
        reference_date=FORECASTS["reference_date"].mask(early, lambda days: days.map(FRIDAYS))
    )
    if request.param == "frame":
        return forecasts
    return write_season(tmp_path_factory.mktemp("hub"), forecasts, OBSERVATIONS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("filters", "rounds"),
    [
        ({"where": f"reference_date>={WEEKS[10]}"}, WEEKS[10:13]),
        ({"where": f"reference_date>{FRIDAYS[WEEKS[10]]}"}, WEEKS[11:13]),
        ({"where": f"reference_date<{WEEKS[7]}"}, WEEKS[5:7]),
        ({"where": f"reference_date<={FRIDAYS[WEEKS[7]]}"}, WEEKS[5:8]),
        ({"where": {"reference_date": WEEKS[8]}}, WEEKS[8:9]),
        ({"exclude": pd.DataFrame({"reference_date": WEEKS[5:11]})}, WEEKS[11:13]),
        ({"last": 2}, WEEKS[11:13]),
    ],
)
def test_a_round_that_teams_date_differently_is_kept_whole(dated_apart, filters, rounds):
    scores = evaluate(dated_apart, **filters).scores
    assert used(scores, "reference_date") == sorted([*rounds, *map(FRIDAYS.get, rounds)])


def test_a_hubs_forecasts_come_in_whole_rounds_and_by_name(tmp_path):
    forecasts = FORECASTS.copy()
    forecasts.loc[forecasts["model_id"] == "team-x", "reference_date"] = forecasts["reference_date"].map(
        FRIDAYS
    )
    hub = hubscore.open_hub(write_season(tmp_path, forecasts, OBSERVATIONS))
    chosen = hub.forecasts("team-x", where=[f"reference_date={WEEKS[8]}", "location=eastmere"])
    assert (used(chosen, "reference_date"), used(chosen, "location")) == ([FRIDAYS[WEEKS[8]]], ["02"])
    assert used(hub.forecasts(where="target_end_date=latest"), "target_end_date") == WEEKS[-1:]
    with pytest.raises(HubscoreError, match="Did you mean 'Eastmere'"):
        hub.forecasts(where="location=Eastmer")
    with pytest.raises(HubscoreError, match="Choose from: 01, 02, 03, Northmoor"):
        hub.forecasts(where="location=Atlantis")


def test_places_are_left_out_by_name():
    exclusions = pd.DataFrame({"Location": ["Westfold"]})
    result = evaluate(FORECASTS, observations=OBSERVATIONS, where="location!=Northmoor", exclude=exclusions)
    assert used(result.scores, "location") == ["02"]
    assert "filter_matches_nothing" not in set(result.problems["code"])


@pytest.mark.parametrize(("bound", "rounds"), [("<=2024-12", WEEKS[5:9]), (">2024", WEEKS[9:13])])
def test_a_month_or_a_year_is_a_bound(bound, rounds):
    assert used(evaluate(FORECASTS, where=f"reference_date{bound}").scores, "reference_date") == rounds


@pytest.mark.parametrize("bound", ["<=2025-18-01", "<=Jan 2025", ">=1/2025", ">=2025-02-30", ">=45000"])
def test_a_bound_that_is_no_date_is_refused(bound):
    with pytest.raises(HubscoreError, match="needs a date"):
        evaluate(FORECASTS, where=f"reference_date{bound}")


@pytest.fixture(scope="module", params=["frame", "hub"])
def submission_night(request, tmp_path_factory):
    """The last round is in, and only its hindcasts are observed."""
    forecasts, observations = season(horizons=(-1, 0, 1))
    observations = observations[observations["target_end_date"] < WEEKS[12]]
    if request.param == "frame":
        return forecasts.assign(
            observed=forecasts["observed"].where(forecasts["target_end_date"] < WEEKS[12])
        )
    return write_season(tmp_path_factory.mktemp("hub"), forecasts, observations)


@pytest.mark.slow
def test_hindcasts_do_not_make_a_round_count(submission_night):
    assert used(evaluate(submission_night, last=1).scores, "reference_date") == [WEEKS[11]]
    only_hindcasts = evaluate(submission_night, last=1, where="horizon=-1")
    assert used(only_hindcasts.scores, "reference_date") == [WEEKS[12]]


@pytest.mark.slow
def test_latest_is_the_week_just_observed(submission_night):
    result = evaluate(submission_night, where="target_end_date=latest")
    typed = evaluate(submission_night, where=f"target_end_date={WEEKS[11]}")
    pd.testing.assert_frame_equal(result.scores, typed.scores)
    assert WEEKS[11] in result.problems.set_index("code").loc["latest_date", "message"]
    with pytest.raises(HubscoreError, match="--last 1"):
        evaluate(submission_night, where="reference_date=latest")


def test_a_round_whose_dates_lie_ahead_is_told_so():
    with pytest.raises(HubscoreError, match=f"start on {WEEKS[12]}, and the observations end on {WEEKS[11]}"):
        evaluate(
            FORECASTS.drop(columns="observed"),
            observations=OBSERVATIONS[OBSERVATIONS["target_end_date"] < WEEKS[12]],
            where=f"reference_date={WEEKS[12]}",
        )


@pytest.mark.slow
def test_a_target_keeps_the_phase_that_a_filtered_out_one_lends_it():
    counts = FORECASTS.drop(columns="observed").assign(target="counts")
    medians = counts.query("output_type_id == 0.5")
    change = pd.concat([medians.assign(output_type_id=name) for name in ("up", "down")])
    forecasts = pd.concat([counts, change.assign(target="change", output_type="pmf", value=0.5)])
    observed = pd.concat(
        [OBSERVATIONS.assign(target="counts"), OBSERVATIONS.assign(target="change", observed="up")]
    )
    whole, part = (
        evaluate(forecasts, observations=observed, by="phase", where=where).tables["summary_by_phase"]
        for where in (None, "target=change")
    )
    keys = ["model_id", "phase", "n"]
    assert len(used(part, "phase")) > 1
    pd.testing.assert_frame_equal(tidy(part[keys], keys), tidy(whole.query("target == 'change'")[keys], keys))
