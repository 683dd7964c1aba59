"""The page in Chromium: what it draws, against the tables, as a reader chooses models and places."""

import re
import shutil
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

import hubscore
from tests.support.browsing import (
    chart,
    choices,
    downloaded,
    is_in_sight,
    notices,
    opened,
    printed_pages,
    traces,
    visit,
)

MARKUP = "<img src=x onerror=alert(1)><b>&amp;%{x}$x$#=</script>"
WEEKS = [str(day.date()) for day in pd.date_range("2025-01-04", periods=14, freq="7D")]
PLACES = {"01": "Aldermere", "02": f"{MARKUP} Wold", "03": "Carrow"}
MODELS = [*(f"team-{i:02}" for i in range(12)), MARKUP, "hub-baseline"]
LEVELS = {0.025: 0.6, 0.25: 0.9, 0.5: 1, 0.75: 1.1, 0.975: 1.5}


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Forecasts that are further off the later their model is listed, and their result."""
    noise, folder = np.random.default_rng(0), tmp_path_factory.mktemp("season")
    observations = {
        (place, week): 100.0 * int(place) + 90 * (7 - abs(7 - i))
        for place in PLACES
        for i, week in enumerate(WEEKS)
    }
    rows = [
        (model, WEEKS[start], ahead, WEEKS[start + ahead], place, "quantile", level, round(middle * factor))
        for rank, model in enumerate(MODELS)
        for start in range(4, 12)
        if (model, start) != (MARKUP, 6)
        for ahead in (0, 1)
        for place in PLACES
        for middle in [observations[place, WEEKS[start + ahead]] * (1 + 0.04 * rank + noise.uniform(0, 0.1))]
        for level, factor in LEVELS.items()
    ]
    tasks = ["reference_date", "horizon", "target_end_date", "location"]
    table = pd.DataFrame(rows, columns=["model_id", *tasks, "output_type", "output_type_id", "value"])
    table.to_csv(file := folder / "forecasts.csv", index=False)
    observed = (
        pd.Series(observations, name="observed").rename_axis(["location", "target_end_date"]).reset_index()
    )
    observed["location_name"] = observed["location"].map(PLACES)
    by = ["location", "horizon", "reference_date", "phase"]
    result = hubscore.evaluate(file, observations=observed, scale=["natural", "log"], by=by, title=MARKUP)
    return table, observed, result, result.report(folder / "report.html")


@pytest.fixture(scope="module")
def one_tab(browser, season):
    yield from opened(browser, season[-1])


@pytest.fixture
def tab(one_tab):
    one_tab.set_viewport_size({"width": 1100, "height": 800})
    return visit(one_tab)


def listed(tab):
    return tab.locator(".view:visible .sheet tbody tr:visible .name span").all_inner_texts()


def relative(result, by, scale="natural"):
    table = result.tables[f"summary_by_{by}"].query("scale == @scale")
    return table.astype({"model_id": str, by: str}).pivot(
        index="model_id", columns=by, values="rel_wis_collective"
    )


def test_choosing_a_model_and_a_place_draws_their_forecasts(tab, season):
    table, observed, *_ = season
    tab.locator("#model").select_option("team-11")
    tab.locator(".view:visible").get_by_label("Place", exact=True).select_option(label="Carrow")
    tab.locator(".view:visible").get_by_label("Round", exact=True).select_option(label="8 Mar 2025")
    assert parse_qs(urlsplit(tab.url).fragment).items() >= {"model": ["team-11"], "place": ["03"]}.items()
    rows = table.query("model_id == 'team-11' and location == '03' and reference_date == '2025-03-08'")
    quantiles = rows.groupby("output_type_id")["value"].agg(list)
    drawn = {trace["name"]: trace for trace in traces(tab, "forecasts")}
    assert (drawn["Median"]["x"], drawn["Median"]["y"]) == (["2025-03-08", "2025-03-15"], quantiles[0.5])
    assert drawn["50% interval"]["y"] == quantiles[0.25] + quantiles[0.75][::-1]
    assert drawn["95% interval"]["y"] == quantiles[0.025] + quantiles[0.975][::-1]
    assert drawn["Observed"]["y"] == observed.query("location == '03'")["observed"].tolist()
    curve = traces(tab, "curve", ".opening")[0]["y"]
    assert curve == observed.groupby("target_end_date")["observed"].sum().tolist()


def test_the_charts_show_the_saved_summaries(tab, season):
    result = season[2]
    shown = listed(visit(tab, scale="log", model="team-11"))
    assert shown == [*MODELS[:10], "team-11", "hub-baseline"]
    board = result.leaderboard.query("scale == 'log'").set_index("model_id")
    assert traces(tab, "ranking")[1]["x"] == pytest.approx(board["relative"][shown].tolist(), rel=1e-5)
    for key, by, columns in (
        ("by-horizon", "horizon", ["0", "1"]),
        ("phase", "phase", ["rising", "flat", "falling"]),
    ):
        expected = relative(result, by, "log").loc[shown, columns]
        assert traces(tab, key)[0]["text"] == expected.map("{:.2f}".format).to_numpy().tolist()
    lines = traces(tab, "round")
    expected = relative(result, "reference_date", "log").loc[[*MODELS[:5], "team-11", "hub-baseline"]]
    np.testing.assert_allclose([line["y"] for line in lines], expected, rtol=1e-5)
    for look in ("color", "symbol"):
        assert len({line["marker"][look] for line in lines}) == len(lines)
    assert max(lines, key=lambda line: line["line"]["width"]) is lines[5]
    ranks = relative(result, "location", "log").rank().loc["team-11", ["02", "01", "03"]]
    assert traces(tab, "by-location", ".model-page")[0]["x"] == ranks.tolist()


def test_markup_stays_text_in_the_page_the_tooltips_and_the_address(tab):
    tab.locator("#model").select_option(MARKUP)
    tab.locator(".view:visible").get_by_label("Place", exact=True).select_option(label=PLACES["02"])
    assert parse_qs(urlsplit(tab.url).fragment)["model"] == [MARKUP]
    tab.reload()
    assert tab.locator(".model-page:visible h2").inner_text() == tab.locator("h1").inner_text() == MARKUP
    assert tab.locator(".model-page:visible .missed").inner_text() == "1 of 8: 15 Feb 2025."
    assert chart(tab, "forecasts").get_attribute("aria-label") == f"Chart: {MARKUP}: {PLACES['02']}"
    dots = chart(tab, "ranking")
    dots.locator(".point").nth(listed(tab).index(MARKUP)).hover(force=True)
    assert dots.locator(".hovertext .line").first.text_content() == MARKUP
    assert tab.locator("img").count() == 0
    assert notices(visit(tab, model="<img src=x>")) == ["<img src=x> has no scores here."]
    assert tab.locator("img").count() == 0


def test_the_keyboard_reaches_everything(tab):
    view = tab.locator(".view:visible")
    view.locator(".sheet").get_by_role("button", name="Show all 14 models").press("Enter")
    assert listed(tab) == MODELS
    for _ in range(2):
        view.get_by_role("button", name="Rounds won").press("Enter")
        assert listed(tab)[-1] == "hub-baseline"  # a blank goes last either way
    view.get_by_role("button", name="Rank", exact=True).press("Enter")
    view.locator(".sheet").get_by_role("button", name="team-03").press("Enter")
    assert tab.evaluate("document.activeElement.textContent") == "team-03"
    assert set(view.locator("[aria-current]:visible .name span").all_inner_texts()) == {"team-03"}
    chart(tab, "by-horizon")
    view.locator("[data-panel=by-horizon] summary").press("Enter")
    view.locator("[data-panel=by-horizon] .numbers tbody tr").nth(len(MODELS) - 1).wait_for()
    view.locator(".sheet").get_by_role("searchbox").fill("TEAM-1")
    assert listed(tab) == ["team-10", "team-11"]
    view.locator(".sheet").get_by_role("searchbox").fill("")
    tab.get_by_role("link", name="log scale").press("Enter")
    assert view.locator(".opening .about").inner_text() == "Quantile forecasts, log scale"
    assert tab.locator("#model").input_value() == "team-03"


def test_a_sort_draws_on_every_row_and_outlasts_a_change_of_scale_and_a_reload(tab):
    sheet = tab.locator(".view:visible .sheet")
    for _ in range(2):
        sheet.get_by_role("button", name="Relative WIS").click()
    assert listed(tab) == MODELS[::-1]
    sheet.get_by_role("searchbox").press_sequentially("team-1")
    tab.locator("#scale").select_option("log")
    tab.reload()
    sheet.get_by_text("2 of 14 rows match").wait_for()
    assert listed(tab) == ["team-11", "team-10"]
    sheet.get_by_role("button", name="Undo the sort and search").click()
    assert (listed(tab), choices(tab)) == ([*MODELS[:10], "hub-baseline"], {"scale": "log"})


def test_a_download_has_the_rows_on_view_unrounded(tab, season):
    sheet = visit(tab, scale="log", sort="relative:down", find="team-1").locator(".view:visible .sheet")
    name, file = downloaded(tab, sheet)
    saved = pd.read_csv(file)
    board = season[2].leaderboard.query("scale == 'log'").set_index("model_id").loc[["team-11", "team-10"]]
    assert name == "leaderboard-quantile-forecasts-log.csv"
    assert saved["Model"].tolist() == ["team-11", "team-10"]
    assert saved["Relative WIS"].tolist() == pytest.approx(board["relative"].tolist(), rel=1e-12)
    assert saved["95% coverage"].tolist() == pytest.approx(board["interval_coverage_95"].tolist())
    assert saved["Rounds won"].tolist() == [f"{won:.0f} of 8" for won in board["rounds_won"]]


def test_the_numbers_under_a_chart_sort_too(tab, season):
    chart(visit(tab, **{"sort-numbers-by-location": "Carrow:down"}), "by-location")
    numbers = tab.locator(".view:visible [data-panel=by-location] .numbers")
    numbers.evaluate("fold => { fold.open = true }")
    numbers.locator("[aria-sort=descending]").wait_for()
    expected = relative(season[2], "location")["03"].sort_values(ascending=False)
    assert numbers.locator("tbody .name").all_inner_texts() == list(expected.index)


def test_back_undoes_one_choice_at_a_time(tab):
    tab.locator("#scale").select_option("log")
    tab.locator("#model").select_option("team-03")
    tab.locator(".view:visible .sheet").get_by_role("searchbox").press_sequentially("team")
    for expected in ({"scale": "log", "model": "team-03"}, {"scale": "log"}, {}):
        tab.go_back()
        assert choices(tab) == expected
    tab.locator("#view-1:visible").wait_for()
    assert (tab.locator("#scale").input_value(), tab.locator(".model-page:visible").count()) == ("natural", 0)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"target": "measles"}, "nothing for “measles”"),
        ({"scale": "sqrt"}, "no sqrt scale here, so the natural scale is shown"),
        ({"second": "team-99"}, "team-99 has no scores here"),
        ({"place": "77"}, "the place “77”, so Carrow is shown"),
        ({"round": "2020-01-04"}, "the round “4 Jan 2020”"),
        ({"sort": "luck:down"}, "no column “luck”"),
        ({"find-nothing": "a"}, "no table “nothing”"),
        ({"modle": "team-01"}, "nothing called “modle”"),
    ],
)
def test_a_choice_that_cannot_be_met_is_announced(tab, asked, words):
    (notice,) = notices(visit(tab, **asked))
    assert words in notice
    assert choices(tab) == asked
    tab.get_by_role("button", name="Dismiss").click()
    assert (notices(tab), choices(tab)) == ([], {})


def test_a_round_that_a_model_missed_stays_chosen(tab):
    view = visit(tab, place="01", round="2025-02-15").locator(".view:visible")
    view.locator("[data-choice=model]").select_option(MARKUP)
    assert notices(tab) == [f"{MARKUP} has no forecast for Aldermere in the round of 15 Feb 2025."]
    assert is_in_sight(tab.locator("#notices p"))
    assert view.get_by_label("Round", exact=True).input_value() == "2025-02-15"
    assert [trace["name"] for trace in traces(tab, "forecasts")] == ["Observed"]


def test_three_models_are_drawn_together(tab, season):
    view = visit(tab, model="team-11", place="01", round="2025-03-08").locator(".view:visible")
    view.get_by_label("Beside", exact=True).select_option("team-00")
    view.get_by_label("And", exact=True).select_option("hub-baseline")
    rows = season[0].query("location == '01' and reference_date == '2025-03-08' and output_type_id == 0.5")
    medians = [trace for trace in traces(tab, "forecasts") if trace["name"] in MODELS]
    assert [(trace["name"], trace["y"]) for trace in medians] == [
        (name, rows[rows["model_id"] == name]["value"].tolist())
        for name in ("team-11", "team-00", "hub-baseline")
    ]
    assert len({trace["line"]["color"] for trace in medians}) == 3


def test_a_models_page_comes_into_sight_with_its_rounds_and_gives_the_focus_back(tab, season):
    tab.set_viewport_size({"width": 360, "height": 640})
    heading = tab.locator(".model-page:visible h2")
    tab.locator("#model").select_option("team-05")
    assert is_in_sight(heading)
    tab.reload()
    (line,) = traces(tab, "round", ".model-page")
    assert is_in_sight(heading)
    by_round = relative(season[2], "reference_date")
    assert line["y"] == pytest.approx(by_round.loc["team-05"].tolist(), rel=1e-5)
    assert line["text"] == by_round.rank().loc["team-05"].tolist()
    tab.locator(".sheet:visible").get_by_role("button", name="team-07").press("Enter")
    assert is_in_sight(heading)
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")  # closes the page
    assert tab.evaluate("document.activeElement.closest('tr').dataset.model") == "7"


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on the PATH")
def test_headings_repeat_on_each_printed_page(tab):
    chart(visit(tab, all="yes"), "ranking")
    text = "\f".join(printed_pages(tab, width="210mm", height="70mm"))
    board = text[text.index("Leaderboard") : text.index("The ranking and its uncertainty")]
    pages = [page for page in board.split("\f") if re.search(r"team-\d\d +\d\.\d{3} ", page)]
    assert len(pages) > 1
    assert all("Relative" in page and "coverage" in page for page in pages)


def test_it_fits_a_phone_and_a_printed_page(tab):
    tab.set_viewport_size({"width": 360, "height": 700})
    visit(tab, model="team-03")
    assert chart(tab, "round").locator(".main-svg").first.bounding_box()["width"] < 360
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert chart(tab, "round").locator(".main-svg").first.bounding_box()["width"] == 680


def test_without_javascript_the_opening_and_the_leaderboard_show(browser, season):
    tab = browser.new_page(java_script_enabled=False)
    tab.goto(season[-1].as_uri())
    settled = "In a typical round, 13 of 13 models clearly beat the baseline"
    assert tab.locator(".opening h2:visible").all_inner_texts() == [settled] * 2
    assert tab.locator(".opening:visible", has_text="team-00 ranks first").count() == 2
    assert tab.locator(".opening polyline:visible").count() == 2
    assert listed(tab) == MODELS * 2
    assert tab.locator("select:visible, .panel:visible").count() == 0


@pytest.fixture
def plan(season):
    return hubscore.evaluate_allocations(season[-1].with_name("forecasts.csv"), budget=2000, plan=True)


@pytest.fixture
def plan_tab(browser, plan, tmp_path):
    yield from opened(browser, plan.report(tmp_path / "plan.html"))


def test_a_plan_shows_the_chosen_models_amounts(plan, plan_tab):
    plan_tab.locator("#model").select_option(MARKUP)
    rows = (
        plan.tables["plan"]
        .query("model_id == @MARKUP and target_end_date == '2025-03-29'")
        .sort_values("allocation")[::-1]
    )
    assert plan_tab.locator(".opening h2:visible").inner_text() == f"How {MARKUP} would share 2,000"
    units = plan_tab.locator(".sheet:visible tbody td:nth-child(3)").all_inner_texts()
    assert list(map(int, units)) == rows["whole_units"].tolist()
    assert traces(plan_tab, "amounts")[0]["x"] == pytest.approx(rows["allocation"].tolist(), rel=1e-5)
    plan_tab.get_by_role("button", name="Whole units").click()
    plan_tab.locator("#model").select_option("team-01")
    units = plan_tab.locator(".sheet:visible tbody td:nth-child(3)").all_inner_texts()
    assert len(units) == 3 and units == sorted(units, key=int)
    assert "nobody has no plan here, so that of" in notices(visit(plan_tab, model="nobody"))[0]


def test_long_names_stay_apart_and_a_model_with_too_few_forecasts_is_told(browser, season, tmp_path):
    table, observed = season[:2]
    names = {"team-00": "one_long_team-Quantile_AR", "team-01": "one_long_team-RF_Quantile_AR"}
    table = table[table["model_id"].isin([*names, MARKUP, "hub-baseline"])].replace({"model_id": names})
    result = hubscore.evaluate(table, observations=observed, min_share=0.9)
    for tab in opened(browser, result.report(tmp_path / "page.html")):
        tab.set_viewport_size({"width": 390, "height": 800})
        assert "too few of the forecasts" in notices(visit(tab, model=MARKUP))[0]
        labels = chart(tab, "ranking").locator(".ytick").all_text_contents()
        assert len(set(labels)) == 3 and any("…" in label for label in labels)
