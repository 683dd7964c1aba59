"""An outlook's page in Chromium."""

import pandas as pd
import pytest

from tests.support.browsing import downloaded, is_in_sight, opened, printed_pages, traces, visit
from tests.support.outlooks import CURVES, outlook_of, small_season, write_hub

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    forecasts, observations = small_season()
    forecasts = pd.concat([forecasts, forecasts.query("location == '01'").assign(target="deaths")])
    observations["location_name"] = observations["location_name"].replace("Westfold", MARKUP)
    root = write_hub(tmp_path_factory.mktemp("hub"), forecasts, observations)
    weeks = outlook_of(root, threshold={"01": 143, "02": 89.1, "03": 10}, out=root / "out", report=True)
    return weeks.query("target == 'cases'"), root / "out" / "report.html"


@pytest.fixture(scope="module")
def tab(browser, saved):
    yield from opened(browser, saved[1])


def card_names(tab):
    return tab.locator(".card:visible h3").all_inner_texts()


def test_each_place_has_its_curve_fan_and_threshold_in_order_of_chance(tab):
    assert card_names(visit(tab)) == ["Eastmere", "Northmoor", MARKUP]
    drawn = {trace["name"]: trace["y"] for trace in traces(tab, "card-1", ".card")}
    assert drawn["Observed"] == CURVES["01"][:11]
    assert (drawn["Median"], drawn["95% interval"]) == ([130, 130], [65, 65, 195, 195])
    assert set(drawn["Threshold"]) == {143}


def test_cards_follow_the_search_and_the_target(tab):
    assert card_names(visit(tab, find="north")) == ["Northmoor"]
    assert card_names(visit(tab, target="deaths")) == ["Northmoor"]
    assert "There is no observation." in tab.locator(".card:visible").inner_text()


def test_the_download_has_every_week_unrounded(tab, saved):
    visit(tab).locator(".view:visible .fold > summary").click()
    _, file = downloaded(tab, tab.locator(".view:visible [data-table=weeks]"))
    table = pd.read_csv(file, dtype={"location": str}).sort_values(["location", "Date"])
    assert table["Chance above"].tolist() == pytest.approx(saved[0]["chance_above"].tolist(), rel=1e-9, abs=0)
    assert (table["Chance above rests on a tail"] == "yes").tolist() == saved[0]["above_in_tail"].tolist()


def test_it_reads_on_a_phone_and_in_print(tab):
    visit(tab).set_viewport_size({"width": 360, "height": 700})
    tab.locator(".view:visible .sheet a", has_text="Northmoor").click()
    assert is_in_sight(tab.locator(".card:visible h3", has_text="Northmoor"))
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert " ".join(" ".join(printed_pages(tab, format="A4")).split()).count("Last observed: ") == 3
