"""The report's sentences against its tables, and its names and size, on the real hubs."""

import pandas as pd
import pytest

import hubscore
from hubscore.reading.standard_names import standard_names
from hubscore.report.saved_run import SavedRun, values_of
from tests.support.hub_folders import said
from tests.support.page_claims import check_claims

ECDC_DEATHS = "data-truth/ECDC/truth_ECDC-Incident Deaths.csv"
OTHER_HUBS = {
    "metrocast": lambda _: {},
    "example-simple": lambda _: {},
    "europe-covid": lambda hub: {"observations": f"wk inc death={hub / ECDC_DEATHS}"},
    "ontario": lambda _: {"observed_column": "wk inc flu hosp=flu", "rename": "geo_value=location"},
    "respinow": lambda hub: {"observations": hub / "data/icosari/sari/target-icosari-sari.csv"},
    "rsv-scenarios": lambda _: {"where": "target=inc hosp", "date_offset": -1},
    "variant-nowcast": lambda _: {"where": "output_type=mean"},
}


def test_flusight(flusight_result):
    assert set(check_claims(flusight_result)) >= {"move", "first", "changed", "phase", "rounds"}


def test_respicast(respicast_result):
    assert set(check_claims(respicast_result)) >= {"move", "first", "phase", "rounds"}
    source = SavedRun(respicast_result.tables, respicast_result.run)
    assert all(
        source.name("location", code) != code for code in values_of(respicast_result.scores, "location")
    )


@pytest.mark.parametrize("name", OTHER_HUBS)
def test_other_hubs(other_hubs, name):
    result, _ = said(hubscore.evaluate, other_hubs / name, **OTHER_HUBS[name](other_hubs / name))
    assert check_claims(result)["rounds"]


def test_flusight_on_two_scales_keeps_every_forecast_in_under_10_mb(cdc, tmp_path):
    page = cdc.report(tmp_path / "page.html")
    assert page.stat().st_size < 10e6
    assert "did not keep every forecast" not in page.read_text()


def test_the_states_have_the_names_that_flusight_gives_them(flusight):
    places = pd.read_csv(flusight / "auxiliary-data" / "locations.csv", dtype=str)
    expected = dict(zip(places["location"], places["location_name"], strict=True)) | {"US": "United States"}
    assert standard_names("location", list(expected), {}) == expected
