"""An option means the same in a call, in a settings file, on a Hub and on the command line."""

import inspect
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError
from hubscore.cli.commands import app
from hubscore.options.by_command import COMMANDS

FUNCTIONS = {
    "evaluate": hubscore.evaluate,
    "allocate": hubscore.evaluate_allocations,
    "dashboard": hubscore.write_dashboard,
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_is_a_keyword_with_the_same_default(command):
    parameters = inspect.signature(FUNCTIONS[command]).parameters
    for name, declared in COMMANDS[command].options.items():
        assert parameters[name].default in (declared.default, inspect.Parameter.empty)
        assert declared.help in " ".join(FUNCTIONS[command].__doc__.split()) or name in ("scale", "metrics")


def test_a_misspelt_keyword_is_refused(sample_hub):
    with pytest.raises(TypeError, match=r"evaluate\(\) got an unexpected keyword argument 'scales'"):
        hubscore.evaluate(sample_hub, scales="log")
    with pytest.raises(TypeError, match="'as_of'"):
        hubscore.open_hub(sample_hub).forecasts().hubscore.wis(as_of="2025-01-01")


@pytest.mark.slow
def test_a_hubs_options_reach_the_whole_run(sample_hub):
    weekly = hubscore.open_hub(sample_hub).observations()
    daily = pd.concat(
        weekly.assign(
            target_end_date=weekly.target_end_date - pd.Timedelta(days=back), observed=weekly.observed / 7
        )
        for back in range(7)
    )
    direct = hubscore.evaluate(sample_hub, observations=daily, aggregate="sum", by="phase")
    opened = hubscore.evaluate(hubscore.open_hub(sample_hub, observations=daily, aggregate="sum"), by="phase")
    assert direct.tables.keys() == opened.tables.keys()
    for name, table in direct.tables.items():
        pd.testing.assert_frame_equal(table, opened.tables[name])
    assert direct.run["options"] == opened.run["options"]


@pytest.mark.slow
def test_the_call_wins_over_the_settings_and_those_over_the_hub(sample_hub, tmp_path):
    def settled(**keywords):
        return hubscore.evaluate(hub, **keywords).run["options"]["limits"]

    (settings := tmp_path / "a.toml").write_text("limits = { columns = 302 }\n")
    hub = hubscore.open_hub(sample_hub, limits={"columns": 301})
    assert settled() == {"columns": 301}
    assert settled(settings=settings) == {"columns": 302}
    assert settled(settings=settings, limits={"columns": 303}) == {"columns": 303}


@pytest.mark.slow
def test_one_settings_file_serves_every_function(sample_hub, tmp_path):
    (settings := tmp_path / "a.toml").write_text(
        'between = [0, 100]\n[evaluate]\nscale = "log"\nmetrics = "crps"\n'
        '[allocate]\nbudget = "100:300:100"\n[dashboard]\nout = "site"\n'
    )
    assert hubscore.open_hub(sample_hub, settings=settings).models
    for read in (hubscore.read_hub, hubscore.read_forecasts, hubscore.read_observations):
        assert read(sample_hub, settings=settings).equals(read(sample_hub))
    assert hubscore.evaluate(sample_hub, settings=settings).run["options"]["between"] == [0, 100]
    assert "ae_median" in hubscore.evaluate(sample_hub, metric="ae_median", settings=settings).scores
    assert set(hubscore.evaluate_allocations(sample_hub, settings=settings).scores["budget"]) == {
        100,
        200,
        300,
    }
    hubscore.write_dashboard(sample_hub, settings=settings)
    assert (tmp_path / "site" / "predevals-options.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "pair"), [("50,200", (50, 200)), ("50,", (50, None)), (",200", (None, 200))]
)
def test_between_as_a_flag(sample_hub, tmp_path, text, pair):
    words = ["evaluate", str(sample_hub), "--metric", "crps", "--between", text, "--out", str(tmp_path)]
    assert CliRunner().invoke(app, words).exit_code == 0
    expected = hubscore.evaluate(sample_hub, metrics="crps", between=pair).scores["crps"]
    assert hubscore.read_result(tmp_path).scores["crps"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.slow
def test_a_tilde_is_the_home_folder_in_every_path(sample_hub, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["example", "~/hub"]).exit_code == 0
    (tmp_path / "home" / "cost.csv").write_text("location,cost\n01,0.1\n02,0.1\n03,0.1\n04,0.1\n")
    (tmp_path / "home" / "a.toml").write_text('out = "~/results"\n')
    words = ["allocate", "~/hub", "--budget", "500", "--cost", "~/cost.csv", "--settings", "~/a.toml"]
    assert CliRunner().invoke(app, words).exit_code == 0
    hubscore.open_hub("~/hub").forecasts("hub-ensemble").hubscore.to_submission("~/mine", config="~/hub")
    hubscore.write_dashboard("~/hub", out="~/site")
    assert [path.name for path in Path().iterdir()] == ["home"]
    assert {"hub", "results", "mine", "site"} <= {path.name for path in Path("home").iterdir()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")
def test_older_names_keep_working(sample_hub):
    hub = hubscore.open_hub(sample_hub)
    assert hub.forecasts(categorical=True).equals(hubscore.read_hub(sample_hub))
    scores = hub.forecasts().hubscore.wis().hubscore
    for method in (scores.compare, scores.leaderboard):
        assert method(method="hln").equals(method(test="hln"))
        assert not method(test="hln").equals(method())
        with pytest.raises(HubscoreError, match="method and test are the same option"):
            method(method="hln", test="cosine")
