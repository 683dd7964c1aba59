"""What the best members' ensemble and recalibration gain over a real season of FluSight."""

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
