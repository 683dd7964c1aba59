"""RespiCast's 2024-25 season against the scores that the hub published."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreWarning
from tests.support.building import as_text, assert_agree

KEYS = ["model_id", "origin_date", "target", "horizon", "location"]
BASELINE = "respicast-quantileBaseline"


def test_every_published_score_and_ratio(respicast_result, real_data):
    published = pd.read_csv(
        next((real_data / "published" / "respicast").glob("*.csv")), keep_default_na=False
    )
    published["model_id"] = published["team_id"] + "-" + published["model_id"]
    scores = respicast_result.scores.query("output_type == 'quantile'")
    with pytest.warns(HubscoreWarning, match="baseline lacks"):
        scores = scores.hubscore.relative(baseline=BASELINE)
    both = as_text(published, KEYS).merge(as_text(scores, KEYS), "left", KEYS, validate="m:1")
    is_wis = both["metric"] == "WIS"
    assert len(both) == 35_863
    assert_agree(np.where(is_wis, both["wis"], both["ae_median"]), both["value_absolute"])
    ratio = np.where(is_wis, both["rel_wis"], both["rel_ae_median"])
    positive = (ratio > 0) & np.isfinite(ratio)
    assert (~positive).sum() == 133
    assert_agree(-np.log2(ratio[positive]), both["value_relative"][positive])


def test_every_output_type_and_row_is_accounted_for(respicast_result):
    rows = dict(respicast_result.run["rows"])
    assert rows.pop("read") == sum(rows.values()) == 654_618
    assert set(respicast_result.summary["output_type"]) == {"quantile", "median"}
    assert set(respicast_result.summary["baseline"]) == {BASELINE}
    assert "error" not in set(respicast_result.problems["severity"])


def test_every_observed_forecast_has_a_finite_crps(respicast, respicast_result):
    with pytest.warns(HubscoreWarning, match="no observation"):
        scores = hubscore.read_hub(respicast).hubscore.crps()
    assert len(scores) == respicast_result.scores["wis"].count()
    assert np.isfinite(scores["crps"]).all()
