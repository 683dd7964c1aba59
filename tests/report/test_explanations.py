"""A model's page has the words of `explain`, and the picture of `gap`."""

import shutil

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore.tables import schemas

pytestmark = [pytest.mark.filterwarnings("ignore:The observations have no versions"), pytest.mark.slow]


def test_a_report_explains_each_model_as_the_hub_does(sample_hub, tmp_path):
    hub = hubscore.open_hub(sample_hub)
    hubscore.evaluate(hub, out=tmp_path, report=True)
    tables = hubscore.read_result(tmp_path).tables
    for name in ("explanations", "gap_by_group"):
        schemas.require(name, tables[name])
    on_page = tables["explanations"].set_index("model_id")["explanation"]
    for model in ("teamB-overconfident", "hub-ensemble"):
        *findings, _replay, scope = hub.explain(model).split("\n\n")
        assert on_page[model].split("\n\n") == [*findings, scope]
    drawn = tables["gap_by_group"].query("model_id == 'teamC-biased' and by == 'horizon'")
    means = hub.forecasts().hubscore.gap("teamC-biased").groupby("horizon")[["centre", "width"]].mean()
    np.testing.assert_allclose(drawn[["centre", "width"]], means)


def test_a_run_explains_nothing_until_a_report_is_asked_for(hub, tmp_path):
    at_once = hubscore.evaluate(hub, where="horizon>0", out=tmp_path / "at-once", report=True)
    result = hubscore.evaluate(hub, where="horizon>0")
    assert "explanations" not in result.tables
    later = hubscore.read_result(result.write(tmp_path / "later", report=True))
    pd.testing.assert_frame_equal(later.tables["explanations"], at_once.tables["explanations"])
    (changed,) = (hub / "model-output" / "teamC-biased").glob("2025-01-18*")
    rows = pd.read_csv(changed, dtype={"location": str})
    rows.assign(value=2 * rows["value"]).to_csv(changed, index=False)
    assert "explanations" not in hubscore.read_result(result.write(tmp_path / "new", report=True)).tables
    shutil.rmtree(hub)
    assert "explanations" not in hubscore.read_result(result.write(tmp_path / "gone", report=True)).tables
