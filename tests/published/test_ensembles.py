"""FluSight's own ensembles and baseline, and the importance that Kim, Ray and Reich published."""

import numpy as np
import pandas as pd
import pytest

import hubscore

KEYS = ["location", "horizon", "output_type_id"]


def flusight_round(hub, day, models):
    files = [path for model in models for path in (hub / "model-output" / model).glob(f"{day}-*")]
    table = hubscore.read_forecasts(*files, config=hub)
    table = table[(table["target"] == "wk inc flu hosp") & (table["output_type"] == "quantile")]
    table = table[table["horizon"].astype(int) >= 0]
    return table.astype({"output_type_id": str, "horizon": int, "location": str}).astype(
        {"output_type_id": float}
    )


def rebuilt(real_data, hub, day, method):
    listed = pd.read_csv(real_data / "published" / "flusight-ensemble" / "members.csv")
    members = flusight_round(hub, day, listed.loc[listed["reference_date"] == day, "model_id"])
    return members.hubscore.ensemble(method)


def beside(ours, theirs):
    """FluSight rounds outwards, and cuts off at 0."""
    both = theirs.merge(ours[[*KEYS, "value"]], on=KEYS, how="left", suffixes=("", "_ours"), validate="1:1")
    rounded = np.where(
        both["output_type_id"] < 0.5, np.floor(both["value_ours"]), np.ceil(both["value_ours"])
    )
    forecast = both.groupby(KEYS[:2])["value"]
    miss, width = abs(rounded.clip(0) - both["value"]), forecast.transform("max") - forecast.transform("min")
    assert len(both) > 4000
    return both.assign(miss=miss, width=width)


@pytest.mark.parametrize("day", ["2025-01-04", "2025-04-12"])
def test_the_median_is_flusights_ensemble(real_data, flusight, day):
    theirs = flusight_round(flusight, day, ["FluSight-ensemble"])
    assert (beside(rebuilt(real_data, flusight, day, "median"), theirs)["miss"] == 0).all()


@pytest.mark.parametrize("day", ["2025-01-11", "2025-02-08"])
def test_the_linear_pool_is_flusights(real_data, flusight, day):
    theirs = flusight_round(flusight, day, ["FluSight-lop_norm"])
    both = beside(rebuilt(real_data, flusight, day, "linear_pool"), theirs)
    assert (both["miss"] <= np.maximum(1, 0.002 * both["width"])).all()


def test_the_flat_baseline_is_flusights(real_data, flusight):
    versions = pd.read_parquet(real_data / "published" / "flusight-ensemble" / "versions.parquet")
    theirs = flusight_round(flusight, "2025-01-18", ["FluSight-baseline"])
    ours = hubscore.flat_baseline(
        versions, like=theirs, since="2022-08-06", skip=("2024-05-04", "2024-11-02")
    )
    both = beside(ours, theirs)
    assert (both.loc[both["horizon"] == 0, "miss"] == 0).all()
    assert (both["miss"] <= 0.02 * both["width"]).all()


@pytest.mark.parametrize("method", ["lomo", "shapley"])
def test_importance_is_the_authors(real_data, method):
    folder = real_data / "published" / "model-importance"
    ours = pd.read_parquet(folder / "forecasts.parquet").hubscore.importance(
        method, observations=folder / "observations.csv"
    )
    expected = pd.read_csv(folder / "expected.csv", parse_dates=["reference_date"])
    both = expected.merge(ours.astype({"location": int}), on=list(expected.columns[:4]), validate="1:1")
    assert len(both) == len(expected) == len(ours)
    np.testing.assert_allclose(both["importance"], both[method], rtol=1e-9, atol=1e-9)
