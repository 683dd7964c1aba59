"""Hubs that are laid out in other ways, against plain pandas on the same files."""

import pytest

import hubscore
from tests.support.hub_folders import said


def row(hub, model, where, **options):
    """A model's summary, which the batch job and the accessor must agree on."""
    summary = hubscore.evaluate(hub, where=where, **options).summary.set_index("model_id").loc[model]
    baseline = options.pop("baseline", summary.get("baseline"))
    scores, _ = said(lambda: hubscore.open_hub(hub, **options).forecasts(where=where).hubscore.score())
    own = said(scores.hubscore.summarize, baseline)[0].set_index("model_id").loc[model]
    numbers = [name for name in ("n", "wis", "crps", "rel_wis_collective") if name in summary]
    assert own[numbers].tolist() == pytest.approx(summary[numbers].tolist())
    return summary[numbers].tolist()


def near(*values):
    return pytest.approx(values, abs=5e-7)


def test_no_target_date(other_hubs):
    assert row(other_hubs / "example-simple", "UMass-ar", "output_type=quantile") == near(
        189, 160.081134, 0.677406
    )


@pytest.mark.parametrize(
    ("source", "target", "n", "ratio"),
    [
        ("ECDC", "death", 800, 0.628262),
        ("ECDC", "case", 800, 0.735008),
        ("JHU", "death", 1024, 0.572032),
        ("JHU", "case", 1024, 0.796385),
    ],
)
def test_the_older_layout(other_hubs, source, target, n, ratio):
    hub = other_hubs / "europe-covid"
    file = hub / f"data-truth/{source}/truth_{source}-Incident {target.title()}s.csv"
    options = {"observations": f"wk inc {target}={file}", "aggregate": "sum" if source == "JHU" else None}
    found = row(hub, "EuroCOVIDhub-ensemble", [f"target=wk inc {target}", "output_type=quantile"], **options)
    assert found[::2] == near(n, ratio)


def test_a_column_for_each_target(other_hubs):
    options = {"observed_column": "wk inc flu hosp=flu", "rename": "geo_value=location"}
    found = row(other_hubs / "ontario", "JHU-DMD", "target=wk inc flu hosp", **options)
    assert found == near(545, 28.996697, 0.490359)


@pytest.mark.parametrize(("model", "crps"), [("NotreDame-FRED", 193.738899), ("NIH-RSV_WIN", 79.511876)])
def test_scenarios(other_hubs, model, crps):
    where = ["target=inc hosp", f"model_id={model}", "output_type=sample"]
    assert row(other_hubs / "rsv-scenarios", model, where, date_offset=-1) == near(3770, crps)


def test_shares_of_clades(other_hubs):
    result, _ = said(hubscore.evaluate, other_hubs / "variant-nowcast", where="output_type=mean")
    assert 0 < result.scores["se_point"].max() <= 1


def test_models_named_by_their_folders(other_hubs):
    hub = other_hubs / "respinow"
    result, _ = said(hubscore.evaluate, hub, observations=hub / "data/icosari/sari/target-icosari-sari.csv")
    assert set(result.scores["model_id"]) == {path.name for path in hub.glob("submissions/*/*/*")}
    assert 0 in set(result.scores["horizon"])
