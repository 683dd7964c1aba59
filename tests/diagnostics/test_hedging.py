import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import HUB_LEVELS, forecast, normal, stacked

OUTCOMES = stats.norm(1, 1).ppf((np.arange(20_000) + 0.5) / 20_000)
BASELINE = normal(0, np.sqrt(2), model_id="base")


def wis(values):
    excess = values.to_numpy() - OUTCOMES[:, None]
    return (2 * ((excess >= 0) - HUB_LEVELS) * excess).mean(axis=1)


@pytest.mark.parametrize(
    ("against", "quartiles", "expected"),
    [
        (None, [0.326, 1, 1.674], {"wis": 0.503, "arithmetic": 0.867, "geometric": 0.684}),
        ("arithmetic", [0.056, 0.555, 1.122], {"wis": 0.555, "arithmetic": 0.772}),
        ("geometric", [0.740, 1, 1.260], {"wis": 0.552, "geometric": 0.627}),
        ("collective", [0.056, 0.555, 1.122], {"wis": 0.555, "arithmetic": 0.772}),  # on a single task
    ],
)
def test_the_worked_example(against, quartiles, expected):
    table = stacked(normal(1, 1), BASELINE)
    report = (table.hubscore.hedge("base", against=against) if against else table)["value"]
    ratios = wis(report[:23]) / wis(report[23:])
    found = {"wis": wis(report[:23]).mean(), "arithmetic": ratios.mean(), "geometric": stats.gmean(ratios)}
    assert report[[6, 11, 16]].tolist() == pytest.approx(quartiles, abs=0.01)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.01)


def test_hedging_for_the_collective_score_fades_with_more_tasks():
    def shift(tasks):
        table = stacked(*(part.assign(task=i) for i in range(tasks) for part in (normal(1, 1), BASELINE)))
        return 1 - table.hubscore.hedge("base", against="collective")["value"][11]

    assert shift(1) > 5 * shift(10) > 25 * shift(100) > 0


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_only_the_chosen_models_values_change_and_observations_play_no_part(scale):
    table = stacked(normal(9, 1), normal(9, 1, model_id="b"), normal(8, 2, model_id="base"))
    one, other = (table.assign(observed=y).hubscore.hedge("base", models="a", scale=scale) for y in (-50, 9))
    assert one["value"].equals(other["value"])
    assert (one["value"][:23] != table["value"][:23]).all()
    pd.testing.assert_frame_equal(one[table.columns][23:], table[23:])


@pytest.mark.parametrize(
    ("against", "own", "baseline"),
    [
        ("arithmetic", [1, 2, 3], [2, 2, 2]),
        ("geometric", [2, 2, 2], [1, 2, 3]),
        ("collective", [1, 2, 3], None),
    ],
)
def test_what_cannot_be_hedged_stays_and_is_counted(against, own, baseline):
    table = stacked(
        forecast(own, task=0), forecast(baseline or own, model_id="base", task=0 if baseline else 1)
    )
    with pytest.warns(HubscoreWarning, match="1 forecast could not be hedged"):
        assert table.hubscore.hedge("base", against=against)["value"].equals(table["value"])


def test_mistakes_are_named():
    with pytest.raises(HubscoreError, match="Did you mean 'base'"):
        stacked(normal(1, 1), BASELINE).hubscore.hedge("bsae")
