"""Ensembles of samples: whole paths, in proportion to the weights."""

from itertools import product

import pandas as pd
import pytest

from hubscore import HubscoreWarning
from tests.support import submission_hubs as hubs
from tests.support.routes import optional


def samples(sizes, horizons=(1, 2, 3)):
    """Each value spells its model, place, path and horizon: 21072 is model 2, place 1, path 7, horizon 2."""
    rows = [
        (f"m{model}", hubs.ROUND, f"p{place}", horizon, "sample", f"{place}-{path}", float(value))
        for model, size in sizes.items()
        for place, path, horizon in product((1, 2), range(size), horizons)
        for value in [f"{model}{place}{path:02}{horizon}"]
    ]
    columns = ["model_id", "origin_date", "location", "horizon", "output_type", "output_type_id", "value"]
    return pd.DataFrame(rows, columns=columns)


def paths_of(ensemble):
    """Each drawn path's source, as model, place and path in one number, once it is seen to be whole."""
    assert (ensemble["value"] % 10 == ensemble["horizon"]).all()
    source = (ensemble["value"] // 10).groupby(ensemble["output_type_id"], observed=True)
    assert (source.nunique() == 1).all()
    assert (source.size() == 3).all()
    return source.first()


def test_whole_paths_are_drawn_in_proportion_and_none_twice_without_need():
    table = samples({1: 12, 2: 12, 3: 2})
    drawn = paths_of(table.hubscore.ensemble(weights={"m1": 3, "m2": 1, "m3": 2}, pool_samples=True))
    assert (drawn // 100).value_counts().to_dict() == {11: 6, 12: 6, 21: 2, 22: 2, 31: 4, 32: 4}
    assert drawn[drawn < 3000].is_unique
    assert drawn[drawn > 3000].value_counts().tolist() == [2] * 4


def test_the_seed_decides_and_not_the_order_of_rows_or_other_rounds():
    table = samples({1: 10, 2: 10, 3: 10})
    ensemble = table.hubscore.ensemble(pool_samples=True)
    longer = pd.concat([table.assign(origin_date="2031-02-22"), table]).sample(frac=1, random_state=0)
    again = longer.hubscore.ensemble(pool_samples=True).tail(len(ensemble))
    assert again["value"].tolist() == ensemble["value"].tolist()
    assert table.hubscore.ensemble(pool_samples=True, seed=1)["value"].tolist() != ensemble["value"].tolist()


def test_a_member_with_short_paths_is_left_out_and_named():
    table = pd.concat([samples({1: 4, 2: 4}), samples({3: 4}, horizons=(1, 2))])
    with pytest.warns(HubscoreWarning, match="leaves out 4 sample forecasts of m3"):
        ensemble = table.hubscore.ensemble(pool_samples=True)
    assert set(paths_of(ensemble) // 1000) == {1, 2}


@pytest.mark.parametrize("compound", [["origin_date", "location"], None])
def test_the_hub_accepts_them_beside_quantiles(tmp_path, compound):
    outputs = {"sample": hubs.samples(6, 6, compound), "quantile": hubs.output([0.5])}
    hub = hubs.Hub(tmp_path, hubs.task(outputs, location=optional("p1", "p2"), horizon=optional(1, 2, 3)))
    table = samples({1: 6, 2: 6, 3: 6, 4: 6})
    quantiles = samples({1: 1, 2: 1}).assign(output_type="quantile", output_type_id="0.5")
    both = pd.concat([table, quantiles]).astype({"output_type_id": "category"})
    ensemble = both.hubscore.ensemble(model_id=hubs.MODEL, pool_samples=True, config=hub.folder)
    drawn = paths_of(ensemble[ensemble["output_type"] == "sample"])
    assert set((drawn // 100).value_counts()) == {1, 2}
    assert len(ensemble.hubscore.to_submission(tmp_path / "out", hub.folder)) == 1


@pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")
def test_as_many_are_drawn_as_the_config_requires(tmp_path):
    outputs = {"sample": hubs.samples(8, 20, ["origin_date", "location"])}
    hub = hubs.Hub(tmp_path, hubs.task(outputs, location=optional("p1", "p2"), horizon=optional(1, 2, 3)))
    ensemble = samples({1: 5, 2: 5}).hubscore.ensemble(pool_samples=True, config=hub.folder)
    assert len(paths_of(ensemble)) == 2 * 8
