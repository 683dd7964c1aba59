"""Users' own metrics."""

import numpy as np
import pandas as pd
import pytest

from hubscore import CustomMetric, HubscoreError, HubscoreWarning
from tests.support.building import assert_agree, forecast, random_forecasts, stacked
from tests.support.custom_metrics import pinball

SCALES = ["natural", "log", "sqrt"]


def test_a_function_works_on_every_scale_beside_named_metrics():
    scores = random_forecasts(1).hubscore.score(metrics=[{"mine": pinball}, "wis"], scale=SCALES)
    assert list(scores)[-2:] == ["mine", "wis"]
    assert_agree(scores["mine"], scores["wis"], 1e-12)


def test_the_output_types_that_a_function_scores():
    samples = forecast([6, 1, 2], ["x", "y", "z"], "sample", observed=4)
    table = stacked(
        samples, forecast([3, 5, 7], observed=4), forecast([0.3, 0.7], ["no", "yes"], "pmf", observed=[0, 1])
    )
    assert table.hubscore.score(metrics={"mine": pinball})["output_type"].tolist() == ["quantile"]
    assert_agree(samples.hubscore.score(metrics={"mine": pinball})["mine"], [7 / 3 - 10 / 9])
    both = CustomMetric(pinball, output_types=["quantile", "sample"])
    assert_agree(table.hubscore.score(metrics={"mine": both})["mine"], [1, 7 / 3 - 10 / 9])
    missed = CustomMetric(lambda _, p, outcome: 1 - (p * outcome).sum(axis=1), output_types="pmf")
    assert_agree(table.hubscore.score(metrics={"missed": missed})["missed"], [0.3])


def test_a_function_that_writes_to_its_arguments_harms_nothing():
    def vandal(*arrays):
        for array in arrays:
            array[...] = 0
        return arrays[-1]

    table = random_forecasts(2).sort_index()
    before = table.copy()
    scores = table.hubscore.score(metrics=[{"vandal": vandal, "mine": pinball}, "wis"], scale=SCALES)
    pd.testing.assert_frame_equal(table, before)
    assert_agree(scores[["mine", "wis"]], table.hubscore.wis(scale=SCALES)[["wis", "wis"]], 1e-12)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"mine": lambda *_: 1 / 0}, r"'mine' failed on 36 quantile forecasts .*ZeroDivisionError"),
        ({"mine": lambda values: values}, r"'mine' failed.*function\(levels, values, observed\)"),
        ({"mine": lambda _, values, y: values}, r"'mine' gave float64 of shape \(36, 23\)"),
        ({"mine": lambda _, values, y: y[:, None]}, r"'mine' gave float64 of shape \(36, 1\)"),
        ({"mine": lambda _, values, y: y.mean()}, r"'mine' gave float64 of shape \(\)"),
        ({"mine": lambda *_: None}, "'mine' gave object"),
        ({"mine": lambda _, values, y: y.astype(str)}, "'mine' gave <U"),
        ({"mine": "wis"}, "go beside yours in a list"),
        (pinball, "needs a name"),
        ({"wis": pinball}, "cannot be named 'wis'"),
        ({"share": pinball}, "Results need the name 'share'"),
        ({"rel_mine": pinball}, "Results need the name"),
        ({"location": pinball}, "needs the name 'location'"),
        ([{"mine": pinball}, {"mine": np.add}], "Two metrics are named 'mine'"),
    ],
)
def test_mistakes_are_named(metrics, message):
    with pytest.raises(HubscoreError, match=message):
        random_forecasts(3).hubscore.score(metrics=metrics)


def test_a_misspelt_comparison_is_refused():
    with pytest.raises(HubscoreError, match="Did you mean 'difference'"):
        CustomMetric(pinball, "diference")


def test_models_with_different_levels_draw_a_warning_together_and_apart():
    wide, narrow = forecast([3, 5, 7], observed=4), forecast([5], [0.5], model_id="b", observed=4)
    with pytest.warns(HubscoreWarning, match="different levels"):
        stacked(wide, narrow).hubscore.score(metrics={"mine": pinball})
    apart = stacked(*(table.hubscore.score(metrics={"mine": pinball}) for table in (wide, narrow)))
    with pytest.warns(HubscoreWarning, match="different levels"):
        apart.hubscore.summarize(metrics="mine")
