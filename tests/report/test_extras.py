"""What a run keeps for its report."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore.report import kept_forecasts

KEYS = ["model_id", "reference_date", "horizon", "location"]


def series(hub):
    return pd.read_csv(hub / "target-data" / "time-series.csv", dtype={"location": str})


def phase_of(known, place, start):
    values = known.query("location == @place and target_end_date < @start").sort_values("target_end_date")
    a, b, c, d = values["observation"].tail(4)
    return "rising" if c + d > 1.25 * (a + b) else "falling" if c + d < 0.8 * (a + b) else "flat"


def check_phases(result, known_at):
    scores = result.scores.astype(dict.fromkeys(KEYS, str))
    pairs = scores[["location", "reference_date"]].drop_duplicates()
    pairs["phase"] = [phase_of(known_at(start), place, start) for place, start in pairs.to_numpy()]
    expected = scores.merge(pairs).groupby(["model_id", "phase"])["wis"].mean()
    found = result.tables["summary_by_phase"].astype({"model_id": str, "phase": str})
    assert found.set_index(["model_id", "phase"])["wis"].to_dict() == pytest.approx(expected.to_dict())
    assert "phase" not in result.scores


def test_scores_by_phase(sample_hub):
    known = series(sample_hub)
    check_phases(hubscore.evaluate(sample_hub, by="phase"), lambda _: known)


@pytest.mark.slow
def test_beside_an_oracle_the_versions_give_phases_and_revisions(hub, tmp_path):
    final = series(hub).query("target_end_date <= '2025-03-15'")
    final.rename(columns={"observation": "oracle_value"}).to_csv(
        hub / "target-data/oracle-output.csv", index=False
    )
    versions = {}
    for week in sorted(set(final["target_end_date"])):
        seen = final.query("target_end_date <= @week").assign(as_of=week)
        versions[week] = seen.assign(
            observation=seen["observation"] / (1 + (seen["target_end_date"] == week))
        )
    pd.concat(versions.values()).to_csv(hub / "target-data/time-series.csv", index=False)
    result = hubscore.evaluate(hub, by="phase")
    check_phases(result, lambda start: versions[max(week for week in versions if week < start)])
    assert result.tables["revisions"]["median_change"].tolist()[:2] == [0.5, 0]
    page = result.report(tmp_path / "page.html").read_text()
    assert "usually changed by 50.0%" in page
    assert "The scores for 15 Mar 2025 are still likely to change." in page


def test_a_phase_needs_dates():
    table = pd.DataFrame(
        {"model_id": "a", "output_type": "median", "value": [1.0], "observed": 2, "location": "x"}
    )
    with pytest.raises(hubscore.HubscoreError, match="leave out --by phase"):
        hubscore.evaluate(table, by="phase")
    assert (
        hubscore.evaluate(table.assign(phase="own"), by="phase").tables["summary_by_phase"]["phase"][0]
        == "own"
    )


@pytest.mark.slow
def test_names_and_a_total(hub, tmp_path):
    (hub / "model-metadata" / "hub-ensemble.yml").write_text(
        "team_name: The hub\nmodel_name: Median of all\n"
    )
    table = hubscore.open_hub(hub).forecasts().drop(columns="observed")
    total = table.groupby([name for name in table if name not in ("location", "value")], observed=True)[
        "value"
    ].sum()
    known = series(hub)
    whole = known.groupby(["target_end_date", "target"], as_index=False)["observation"].sum()
    result = hubscore.evaluate(
        pd.concat([table, total.reset_index().assign(location="US")]),
        observations=pd.concat([known, whole.assign(location="US", location_name="Whole land")]),
    )
    share = result.scores.query("location == 'US'")["wis"].sum() / result.scores["wis"].sum()
    body, last = result.report(tmp_path / "page.html").read_text().split("Options and inputs")[:2]
    assert (
        f"Whole land is the total of the other places, so they count twice. It makes up {share:.0%}" in body
    )
    assert "--where &#39;location!=US&#39;" in last

    result = hubscore.evaluate(hub)
    assert result.run["context"]["totals"] == {}
    names = result.tables["names"].set_index("code")["name"]
    assert (names["01"], names["hub-ensemble"]) == ("Aldermere", "Median of all, by The hub")
    assert names["wk inc hosp"] == "weekly hospital admissions (synthetic)"


@pytest.mark.slow
def test_the_kept_forecasts_are_those_submitted_and_thin_as_stated(sample_hub, monkeypatch, tmp_path):
    given = hubscore.read_forecasts(sample_hub).astype(dict.fromkeys(KEYS, str) | {"output_type_id": float})
    given = given.pivot(index=KEYS, columns="output_type_id", values="value")
    kept = hubscore.evaluate(sample_hub).tables["forecast_quantiles"].astype(dict.fromkeys(KEYS, str))
    columns = ["lower_outer", "lower_inner", "median", "upper_inner", "upper_outer"]
    np.testing.assert_allclose(
        kept.set_index(KEYS).loc[given.index, columns], given[[0.025, 0.25, 0.5, 0.75, 0.975]], rtol=5.1e-4
    )
    for name, value in {"ALL_UP_TO": 10, "LEADERS": 0, "MOST": 700}.items():
        monkeypatch.setattr(kept_forecasts, name, value)
    result = hubscore.evaluate(sample_hub)
    rounds = (
        result.tables["forecast_quantiles"].groupby("model_id", observed=True)["reference_date"].nunique()
    )
    order = result.leaderboard["model_id"].tolist()
    assert (rounds[order[0]], rounds["hub-baseline"], rounds["hub-ensemble"]) == (16, 16, 4)
    assert order[-2] not in rounds
    page = hubscore.read_result(result.write(tmp_path / "thin")).report(tmp_path / "page.html").read_text()
    assert "every round only for the leaders" in page
    assert f"It holds nothing for {order[-2]}" in page

    full_page = result.report(tmp_path / "page.html").read_text()
    assert "did not keep every forecast" in page and "did not keep every forecast" not in full_page
    stored = hubscore.read_result(result.write(tmp_path / "full", report=True))
    assert len(stored.tables["forecast_quantiles"]) == len(given) > len(result.tables["forecast_quantiles"])
    assert stored.report(tmp_path / "page.html").read_text() == full_page


def test_a_daily_series_is_kept_by_the_week_that_was_scored():
    days = pd.date_range("2025-01-05", periods=42)
    daily = pd.DataFrame({"target_end_date": days, "observed": np.arange(42.0)})
    table = pd.DataFrame(
        {"model_id": "a", "target": "wk inc case", "reference_date": days[35], "target_end_date": days[41]},
        [0],
    ).assign(output_type="median", value=1.0)
    result = hubscore.evaluate(table, observations=daily, aggregate="sum")
    assert result.tables["observed_series"]["observed"].tolist() == list(
        np.arange(42).reshape(6, 7).sum(axis=1)
    )
    assert result.tables["phases"]["phase"].tolist() == ["rising"]  # 385 over 189
