"""The reliability diagram, the Murphy diagram and the plot of decision values draw the right numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from hubscore import HubscoreError

pytestmark = pytest.mark.slow


def curve(plot, *arguments, **keywords):
    ax = plot(*arguments, ax=Figure().add_subplot(), **keywords)
    (line,) = (line for line in ax.lines if line.get_label() == "a")
    return line.get_xydata().T


@pytest.fixture
def medians():
    columns = {"location": list("wxyz"), "value": [1, 2, 3, 4], "observed": [2, 6, 4, 9]}
    return pd.DataFrame({"model_id": "a", "output_type": "quantile", "output_type_id": 0.5, **columns})


@pytest.fixture
def chances():
    own = {"location": list("vwxyz"), "probability": [0.1, 0.2, 0.4, 0.6, 0.9], "event": [0, 1, 0, 1, 1]}
    table = pd.DataFrame({"model_id": "a", **own})
    return pd.concat([table, table.assign(model_id="hub-baseline", probability=0.5)], ignore_index=True)


def test_quantiles_are_drawn_against_their_isotonic_fit(medians):
    assert curve(medians.hubscore.plot.reliability).tolist() == [[1, 2, 3, 4], [2, 4, 4, 9]]


def test_chances_are_pooled_until_the_share_of_events_rises(chances):
    np.testing.assert_allclose(curve(chances.hubscore.plot.reliability), [[0.1, 0.3, 0.75], [0, 0.5, 1]])


def test_the_area_under_a_murphy_curve_is_the_mean_quantile_score(medians):
    thresholds, heights = curve(medians.hubscore.plot.murphy)
    assert heights[:-1] @ np.diff(thresholds) == pytest.approx((1 + 4 + 1 + 5) / 4)
    with pytest.raises(HubscoreError, match=r"No forecast has the level 0\.9\. Choose from: 0\.5"):
        medians.hubscore.plot.murphy(0.9)


def test_murphy_curves_can_be_held_to_shared_tasks(medians):
    both = pd.concat([medians, medians[:2].assign(model_id="b")])
    thresholds, heights = curve(both.hubscore.plot.murphy, shared=True)
    assert heights[:-1] @ np.diff(thresholds) == pytest.approx((1 + 4) / 2)
    assert "tasks differ" in " ".join(
        both.hubscore.plot.murphy(ax=Figure().add_subplot()).get_title().split()
    )


def test_values_are_drawn_from_the_chances_or_from_their_table(chances):
    # At 0.15 the baseline has two false alarms to the model's one. At 0.55 it has three misses to one.
    expected = [[0.15, 0.55], [1 / 2, 2 / 3]]
    np.testing.assert_allclose(curve(chances.hubscore.plot.decision_value, [0.15, 0.55]), expected)
    values = chances.hubscore.decision_value([0.15, 0.55])
    np.testing.assert_allclose(curve(values.hubscore.plot.decision_value), expected)
