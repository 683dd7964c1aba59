"""The names of files, headers and places do not split or fuse models, targets and filters."""

import pandas as pd
import pytest

import hubscore
from tests.support.routes import command, evaluate
from tests.support.seasons import MODELS, season

DARTS = pd.DataFrame({"time": ["2031-01-04"], "cases_q0.100": 1.0, "cases_q0.900": 3.0})


@pytest.mark.parametrize(
    "name", ["{model}_{digits}", "{digits}-{model}", "{model}/{year}/{day}", "{day}-{model}-part1"]
)
def test_a_model_stays_whole_across_its_files(tmp_path, name):
    forecasts, _ = season(rounds=[8, 9])
    for (model, day), rows in forecasts.groupby(["model_id", "reference_date"]):
        path = (
            tmp_path / f"{name.format(model=model, day=day, digits=day.replace('-', ''), year=day[:4])}.csv"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.drop(columns="model_id").to_csv(path, index=False)
    assert set(hubscore.read_forecasts(tmp_path)["model_id"]) == set(MODELS)


def test_a_frames_target_name_keeps_targets_apart_however_it_is_spelt():
    forecasts, _ = season(rounds=[5])
    both = pd.concat([forecasts.assign(**{"Target Name": name}) for name in ("cases", "deaths")])
    assert len(evaluate(both).leaderboard) == 2 * len(MODELS)


def test_a_lone_prefix_of_darts_is_the_model_only_with_a_warning(tmp_path):
    with pytest.warns(hubscore.HubscoreWarning, match="cases, which is taken for the model"):
        assert set(hubscore.from_wide(DARTS)["model_id"]) == {"cases"}
    assert set(hubscore.from_wide(DARTS, "ets")["model_id"]) == {"ets"}
    with pytest.warns(hubscore.HubscoreWarning, match="taken for the targets"):
        assert set(hubscore.from_wide(DARTS.assign(model="ets"))["target"]) == {"cases"}
    DARTS.to_csv(tmp_path / "ets.csv", index=False)
    with pytest.warns(hubscore.HubscoreWarning, match="Name the model in a column"):
        hubscore.read_forecasts(tmp_path / "ets.csv")


@pytest.mark.slow
def test_filters_and_plots_know_a_state_by_the_name_in_the_report():
    forecasts, _ = season(rounds=[5, 6])
    forecasts["location"] = forecasts["location"].map({"01": "06", "02": "48", "03": "US"})
    result = evaluate(forecasts, where="location!=texas")
    assert set(result.scores["location"]) == {"06", "US"}
    labels = result.plot.heatmap(by="location").get_xticklabels()
    assert [label.get_text() for label in labels] == ["California", "United States"]
    assert "California" in result.plot.forecast(location="California").get_title()


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "words"), [("=", "14 Dec 2024 only"), ("<=", "up to 14 Dec 2024")])
def test_the_headline_gives_the_latest_date(tmp_path, sign, words):
    season(rounds=[5])[0].to_csv(tmp_path / "forecasts.csv", index=False)
    printed = command(
        "evaluate", tmp_path / "forecasts.csv", "--where", f"target_end_date{sign}Latest"
    ).output
    assert words in printed.splitlines()[0]
