"""The value of acting on a model's chances, against a loop over the decisions."""

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError, HubscoreWarning
from hubscore.tables.schemas import require


@pytest.fixture
def chances():
    """Chances in tenths, so that some equal a cost ratio. The two models share 30 of their 40 tasks."""
    rng = np.random.default_rng(1)
    events = rng.integers(2, size=50)
    rows = [
        (model, f"place {task}", rng.integers(11) / 10, events[task])
        for model, tasks in (("a", range(40)), ("hub-baseline", range(10, 50)))
        for task in tasks
    ]
    return pd.DataFrame(rows, columns=["model_id", "location", "probability", "event"])


@pytest.mark.parametrize("ratio", [0.1, 0.3, 0.75])
def test_values_are_those_of_deciding_each_shared_task(chances, ratio):
    own, baseline = chances[10:40], chances[40:70]

    def expense(table):
        return np.mean([ratio if row.probability > ratio else row.event for row in table.itertuples()])

    values = chances.hubscore.decision_value([0.75, 0.1, 0.3])
    require("decision_value", values)
    row = values.set_index(["model_id", "cost_ratio"]).loc[("a", ratio)]
    acted, happened = own["probability"] > ratio, own["event"] == 1
    assert row["expense"] == pytest.approx(expense(own))
    perfect = ratio * happened.mean()
    assert row["value"] == pytest.approx((expense(baseline) - expense(own)) / (expense(baseline) - perfect))
    counts = [30, happened.sum(), sum(acted & happened), sum(~acted & happened), sum(acted & ~happened)]
    assert row[["n", "n_events", "hits", "misses", "false_alarms"]].tolist() == counts


def test_the_value_is_missing_against_a_perfect_baseline_or_none(chances):
    assert chances.assign(probability=chances["event"]).hubscore.decision_value()["value"].isna().all()
    with pytest.warns(HubscoreWarning, match="No baseline"):
        alone = chances[:40].hubscore.decision_value()
    assert alone["value"].isna().all()
    assert alone["n"].tolist() == [40]


@pytest.mark.parametrize("ratio", [0, 1, 10, [0.1, -1]])
def test_a_cost_ratio_lies_between_0_and_1(chances, ratio):
    with pytest.raises(HubscoreError, match="above 0 and below 1"):
        chances.hubscore.decision_value(ratio)


def test_percentages_are_not_taken_for_probabilities(chances):
    with pytest.raises(HubscoreError, match="probabilities from 0 to 1"):
        chances.assign(probability=100 * chances["probability"]).hubscore.decision_value()
