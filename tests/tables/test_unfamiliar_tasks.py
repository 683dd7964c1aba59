"""Tasks that differ in an unfamiliar column, and in their levels too, are not fused."""

import pandas as pd
import pytest

import hubscore
from tests.support.hub_folders import said

# Together the two sites' quantiles rise, and no level is repeated: they would pass for one forecast.
TWO_SITES = pd.DataFrame(
    {"site": [*"aaabb"], "output_type_id": [0.25, 0.5, 0.75, 0.1, 0.9], "value": [3, 5, 7, 1, 9]}
).assign(location="01")
ROUTES = [
    lambda table, **given: table.hubscore.wis(**given),
    lambda table, **given: hubscore.evaluate(table, **given).scores,
]


@pytest.mark.parametrize("score", ROUTES)
def test_sites_with_their_own_observations(score):
    seen = pd.DataFrame({"location": "01", "site": ["a", "b"], "observed": [10, 5]})
    for table, given in ((TWO_SITES.merge(seen), {}), (TWO_SITES, {"observations": seen})):
        assert score(table, **given)["wis"].tolist() == pytest.approx([13 / 3, 0.8])


def test_sites_with_one_observation_are_kept_apart_with_a_warning():
    table = TWO_SITES.assign(observed=10)
    scores, warnings = said(table.hubscore.wis)
    assert scores["site"].tolist() == ["a", "b"]
    assert "'site'" in warnings
    assert "doubtful_task_column" in set(hubscore.evaluate(table).problems["code"])


@pytest.mark.parametrize("labels", [[50, 0, 50, 80, 80], ["50%", "", "50%", "80%", "80%"], [*"lhhlh"]])
def test_a_column_that_describes_the_levels_is_no_task(labels):
    assert TWO_SITES.assign(site=labels, observed=10).hubscore.wis()["wis"].tolist() == pytest.approx([3.32])


def test_a_name_beside_the_target_is_only_a_label():
    table = TWO_SITES.drop(columns="site").assign(observed=10, target="flu")
    both = pd.concat([table.assign(model_id="a", target_name="Flu"), table.assign(model_id="b")])
    assert both.hubscore.wis().attrs["hubscore"]["targets"] == ["target"]
