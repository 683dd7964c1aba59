"""The best members' ensemble and recalibration, on real seasons."""

import pandas as pd
import pytest

import hubscore

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")]
TASKS = ["target=wk inc flu hosp", "output_type=quantile", "horizon=0,1,2,3", "location!=US"]


def ratio(forecasts, others, scale):
    ours, theirs = (table.hubscore.wis(scale=scale)["wis"].sum() for table in (forecasts, others))
    return ours / theirs


def test_the_best_five_beat_the_median_of_all(flusight):
    hub = hubscore.open_hub(flusight)
    teams = [model for model in hub.models if not model.startswith("FluSight-")]
    members = hub.forecasts(teams, where=TASKS, categorical=True)
    best, plain = members.hubscore.ensemble(best=5), members.hubscore.ensemble()
    assert ratio(best, plain, "log") == pytest.approx(0.932, abs=0.005)
    assert ratio(best, plain, "natural") == pytest.approx(0.936, abs=0.005)


def test_recalibration_helps_a_model_that_is_off_centre(flusight):
    mine = hubscore.open_hub(flusight).forecasts("MOBS-GLEAM_FLUH", where=TASKS, categorical=True)
    assert ratio(mine.hubscore.recalibrate(), mine, "log") == pytest.approx(0.930, abs=0.005)
    assert ratio(mine.hubscore.recalibrate(shift=True), mine, "log") == pytest.approx(0.795, abs=0.005)


def test_respicasts_first_horizon_is_unknown_though_it_ends_before_the_round(respicast):
    forecasts = hubscore.open_hub(respicast).forecasts(where=["output_type=quantile", "target=ILI incidence"])
    day = pd.Timestamp("2025-01-15")
    week_before = forecasts["target_end_date"] == day - pd.Timedelta(days=3)
    two_weeks_before = forecasts["target_end_date"] == day - pd.Timedelta(days=10)

    def best_after_changing(rows):
        changed = forecasts.assign(observed=forecasts["observed"].mask(rows, 0))
        ensemble = changed.hubscore.ensemble(best=3, errors="skip")
        return ensemble.loc[ensemble["origin_date"] == day, "value"].tolist()

    unchanged = best_after_changing(pd.Series(False, forecasts.index))
    assert best_after_changing(week_before) == unchanged
    assert best_after_changing(two_weeks_before) != unchanged
