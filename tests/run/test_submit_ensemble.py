"""`hubscore ensemble` and `Hub.ensemble`."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.example.write_hub import write_hub
from tests.support.routes import command
from tests.support.submission_hubs import LEVELS, ROUND, entry, output, samples
from tests.support.weekly_hubs import send, weekly_hub, weekly_task, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")]
TEAMS = {"ash-one": [1.5, 4.25, 9], "elm-one": [2.5, 5.25, 11.5], "oak-one": [8, 9, 30]}


def with_teams(folder, *tasks, **metadata):
    hub = weekly_hub(folder, *tasks)
    for model, values in TEAMS.items():
        send(hub, model, {"01": values}, **metadata)
    return hub


def ensemble(hub, **options):
    return hubscore.open_hub(hub.folder).ensemble(**options)


def test_the_members_are_the_designated_teams(tmp_path):
    hub = with_teams(tmp_path, designated_model=True)
    far = {"01": [0, 1, 2]}
    send(hub, "moth-baseline", far, designated_model=True)
    send(hub, "moth-blend", far, designated_model=True, ensemble_of_hub_models=True)
    send(hub, "moth-ensemble", far, designated_model=True)
    send(hub, "fir-spare", far, designated_model=False)
    send(hub, "fir-new", far)
    hub.put("model-metadata/yew-late.yml", "designated_model: true\n")
    with pytest.warns(HubscoreWarning, match="lacks yew-late"):
        table = ensemble(hub)
    assert table["value"].tolist() == TEAMS["elm-one"]
    assert table.attrs["members"] == list(TEAMS)
    assert table.attrs["left_out"] == {
        "moth-baseline": "a baseline",
        "moth-blend": "an ensemble of the hub's models",
        "moth-ensemble": "an ensemble of the hub's models",
        "fir-spare": "not designated",
        "fir-new": "no metadata file",
        "yew-late": "no forecast for this round",
    }
    assert ensemble(hub, members="all").attrs["members"] == sorted([*TEAMS, "fir-spare", "fir-new"])


def test_a_teams_designation_outweighs_its_models_name(tmp_path):
    hub = with_teams(tmp_path, designated_model=True, ensemble_of_hub_models=True)
    for model in ("moth-baseline", "fir-ensemble", "fir-climate_baseline"):
        send(hub, model, {"01": [1, 2, 3]}, designated_model=True)
    assert ensemble(hub).attrs["left_out"] == {"moth-baseline": "a baseline"}


def test_last_runs_output_never_becomes_a_member(tmp_path):
    hub = with_teams(tmp_path)
    written("baseline", hub)
    first = written("ensemble", hub, "--method", "mean")
    assert first["value"].tolist() == pytest.approx(np.mean(list(TEAMS.values()), axis=0))
    again = command("ensemble", hub.folder, "--method", "mean", "--out", hub.folder)
    assert again.exit_code == 0 and "Unchanged" in again.stdout
    assert command("ensemble", hub.folder, "--out", hub.folder).exit_code == 2
    assert ensemble(hub, model_id="moth-other").attrs["members"] == list(TEAMS)
    assert ensemble(hub, members="ash-one,hubscore-ensemble").attrs["members"] == ["ash-one"]


@pytest.mark.parametrize(
    ("values", "keys", "code"),
    [
        ({"01": [3, 2, 1]}, {}, "crossing_quantiles"),
        ({"01": [-1, 2, 3]}, {}, "out_of_bounds"),
        ({"01": [1, "many", 3]}, {}, "bad_value"),
        ({"77": [1, 2, 3]}, {}, "value_not_allowed"),
        ({"01": [1, 2]}, {"levels": LEVELS[:2]}, "missing_levels"),
        ({"01": [1, 2, 3]}, {"date": "2031-03-08"}, "wrong_target_date"),
    ],
)
def test_a_faulty_forecast_is_left_out_and_named(tmp_path, values, keys, code):
    hub = with_teams(tmp_path)
    send(hub, "fir-one", values, **keys)
    assert f"fir-one: {code}" in command("ensemble", hub.folder).stdout
    assert written("ensemble", hub)["value"].tolist() == TEAMS["elm-one"]


def test_a_members_other_forecasts_stay_and_an_unreadable_file_is_named(tmp_path):
    hub = with_teams(tmp_path)
    send(hub, "fir-one", {"01": [3, 2, 1], "02": [1, 2, 3]})
    hub.put(f"model-output/yew-one/{ROUND}-yew-one.csv", "")
    table = ensemble(hub)
    assert table["value"].tolist() == [*TEAMS["elm-one"], 1, 2, 3]
    assert table.attrs["left_out"] == {"yew-one": "no sound forecast"}


def test_a_member_that_review_flags_is_named_and_kept(tmp_path):
    hub = with_teams(tmp_path)
    send(hub, "fir-one", {"01": [1e6, 2e6, 3e6]})
    assert "fir-one: far_from_others" in command("ensemble", hub.folder).stdout.partition("and kept:")[2]
    expected = np.median([*TEAMS.values(), [1e6, 2e6, 3e6]], axis=0)
    assert ensemble(hub)["value"].tolist() == expected.tolist()


def test_members_by_name_and_by_file(tmp_path):
    hub = with_teams(tmp_path)
    done = command("ensemble", hub.folder, "--members", "ash-one,yew-late")
    assert done.exit_code == 0 and "yew-late: no forecast for this round" in done.stdout
    (tmp_path / "who.csv").write_text(f"origin_date,model_id\n{ROUND},oak-one\n2031-03-08,ash-one\n")
    (settings := tmp_path / "a.toml").write_text('where = "location=02"\n[ensemble]\nmembers = "who.csv"\n')
    assert ensemble(hub, settings=settings)["value"].tolist() == TEAMS["oak-one"]
    assert ensemble(hub, settings=settings, members=["ash-one"])["value"].tolist() == TEAMS["ash-one"]
    with pytest.raises(HubscoreError, match=f"lists none for round {ROUND}"):
        ensemble(hub, members=pd.DataFrame({"round_id": ["2031-03-08"], "model_id": "ash-one"}))
    with pytest.raises(HubscoreError, match="No member has a forecast for round 2031-03-08"):
        ensemble(hub, round_id="2031-03-08")


def test_whole_numbers(tmp_path):
    assert written("ensemble", with_teams(tmp_path / "a"), "--whole-numbers")["value"].tolist() == [2, 6, 12]
    hub = weekly_hub(tmp_path / "b", weekly_task({"quantile": output(LEVELS, type="integer")}))
    send(hub, "ash-one", {"01": [1, 2, 3]})
    send(hub, "elm-one", {"01": [2, 3, 6]})
    assert written("ensemble", hub)["value"].tolist() == [1, 3, 5]
    hub = weekly_hub(tmp_path / "c", weekly_task({"quantile": output(LEVELS, minimum=0, maximum=1)}))
    send(hub, "ash-one", {"01": [0.1, 0.2, 0.3]})
    assert written("ensemble", hub, "--whole-numbers")["value"].tolist() == [0.1, 0.2, 0.3]


def test_an_optional_level_does_not_cost_a_member_its_place(tmp_path):
    levels = output(LEVELS) | {"output_type_id": {"required": LEVELS, "optional": [0.99]}}
    hub = weekly_hub(tmp_path, weekly_task({"quantile": levels}), version=3)
    send(hub, "ash-one", {"01": [1, 2, 3]})
    send(hub, "elm-one", {"01": [3, 4, 5, 9]}, levels=[*LEVELS, 0.99])
    assert ensemble(hub)["value"].tolist() == [2, 3, 4]


def test_probabilities_sum_to_one_as_the_hub_requires(tmp_path):
    hub = weekly_hub(tmp_path, weekly_task({"pmf": output(["down", "up"])}, kind="ordinal"))
    for model, chances in {"ash-one": [0.3333333, 0.6666666], "elm-one": [0.5, 0.5]}.items():
        send(hub, model, {"01": chances}, levels=["down", "up"], output_type="pmf")
    assert written("ensemble", hub)["value"].tolist() == pytest.approx([5 / 12, 7 / 12])


@pytest.mark.parametrize("required", [True, False])
def test_samples_are_pooled_where_they_are_required(tmp_path, required):
    hub = weekly_hub(tmp_path, weekly_task({"sample": samples(4, 4) | {"is_required": required}}))
    for model, value in {"ash-one": 1, "elm-one": 2}.items():
        send(hub, model, {"01": [value] * 4}, levels=range(4), output_type="sample")
    assert command("ensemble", hub.folder).exit_code == (0 if required else 2)
    assert sorted(written("ensemble", hub, *["--pool-samples"] * (not required))["value"]) == [1, 1, 2, 2]


@pytest.mark.parametrize("others", [[], ["late"]])
def test_named_rounds(tmp_path, others):
    due = {"start": "2031-01-01", "end": "2031-12-31"}
    entries = [
        entry(weekly_task(), round_id_from_variable=False, round_id=name, submissions_due=due)
        for name in ("early", *others)
    ]
    hub = with_teams(tmp_path, *entries)
    for path in hub.folder.glob("model-output/*/*.csv"):
        path.rename(path.with_name(path.name.replace(ROUND, "early")))
    assert written("ensemble", hub)["value"].tolist() == TEAMS["elm-one"]


def same_values(made, expected):
    keys = ["target", "location", "horizon", "output_type_id"]
    both = made.merge(expected, on=keys)
    assert len(both) == len(made) == len(expected) > 0
    assert both["value_x"].tolist() == pytest.approx(both["value_y"].tolist(), rel=1e-12)


def test_the_best_members_are_those_of_a_replay_of_the_season(tmp_path):
    write_hub(tmp_path / "hub", models=8, rounds=24, locations=2)  # more rounds than a record reads
    hub = hubscore.open_hub(tmp_path / "hub")
    teams = hub.forecasts(where="model_id!=hub-baseline,hub-ensemble")
    season = teams.hubscore.ensemble(best=2, observations=hub)
    for round_id in (hub.rounds[0], hub.rounds[5], hub.rounds[-1]):
        same_values(hub.ensemble(round_id, best=2), season[season["reference_date"] == round_id])


def test_the_best_members_on_respicasts_calendar(respicast):
    hub, where = hubscore.open_hub(respicast), ["output_type=quantile", "location=BE,CZ"]
    teams = hub.forecasts([name for name in hub.models if not name.startswith("respicast")], where)
    season = teams.hubscore.ensemble(best=3, observations=hub)
    last = season["origin_date"].max()
    same_values(hub.ensemble(last, best=3, where=where), season[season["origin_date"] == last])


def test_flusights_published_ensemble(flusight, real_data, tmp_path):
    members = real_data / "published" / "flusight-ensemble" / "members.csv"
    rounds = pd.date_range("2025-01-04", "2025-04-12", freq="7D").strftime("%Y-%m-%d").drop("2025-01-25")
    where = ["target=wk inc flu hosp", "output_type=quantile", "horizon>=0"]
    for round_id in rounds:
        flags = ["--round-id", round_id, "--members", members, "--whole-numbers", "--out", tmp_path]
        assert command("ensemble", flusight, *flags).exit_code == 0
        published = hubscore.open_hub(flusight).forecasts(
            "FluSight-ensemble", [*where, f"reference_date={round_id}"]
        )
        made = pd.read_csv(tmp_path / "hubscore-ensemble" / f"{round_id}-hubscore-ensemble.csv", dtype=str)
        made = made.query("target == 'wk inc flu hosp' and horizon != '-1'")
        same_values(made.astype({"horizon": int, "output_type_id": float, "value": float}), published)


def test_a_file_that_is_named_for_another_round_is_a_fault(tmp_path):
    hub = with_teams(tmp_path)
    for path in hub.folder.glob(f"model-output/[ae]*/{ROUND}-*"):
        path.write_text(path.read_text().replace(ROUND, "2031-03-08"))
    cause = f"none of its rows is for round {ROUND}, but it has rows for 2031-03-08. Correct their dates"
    with pytest.warns(HubscoreWarning, match=cause):
        assert ensemble(hub).attrs["members"] == ["oak-one"]
    with pytest.raises(HubscoreError, match=cause):
        ensemble(hub, members="ash-one")
    with pytest.raises(HubscoreError, match=cause):
        hubscore.open_hub(hub.folder).outlook(model="ash-one")


def test_the_command_shows_why_the_hub_would_refuse_its_file(tmp_path):
    hub = with_teams(tmp_path / "hub")
    done = command("ensemble", hub.folder, "--model-id", "no dash", "--out", tmp_path / "out")
    assert done.exit_code == 2 and not (tmp_path / "out").exists()
    assert "error file_name" in done.stderr and ".problems" not in done.stderr


@pytest.mark.parametrize(
    ("text", "remedy"),
    [('members = "ash-one"', r"under \[ensemble\]"), ('[baseline]\nout = "a"', r"is \[flat_baseline\]")],
)
def test_a_setting_in_the_wrong_place_is_refused(tmp_path, text, remedy):
    (settings := tmp_path / "a.toml").write_text(text)
    with pytest.raises(HubscoreError, match=remedy):
        ensemble(with_teams(tmp_path / "hub"), settings=settings)
