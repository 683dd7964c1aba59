"""The page in Chromium: what it draws, against the tables, as a reader chooses models and places."""

import json
import shutil
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest

import hubscore

MARKUP = "<img src=x onerror=alert(1)><b>&amp;%{x}$x$#=</script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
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
def browser():
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium, args=QUIET))
        launched.close()


def opened(browser, file):
    """A tab that must raise no error, open no dialog and ask for nothing but the file."""
    tab, complaints, requests = browser.new_page(), [], set()
    tab.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error))
    tab.on("dialog", lambda dialog: complaints.append(dialog.dismiss()))
    tab.on("request", lambda request: requests.add(request.url.partition("#")[0]))
    tab.goto(file.as_uri())
    tab.locator(".js-plotly-plot").first.wait_for()
    yield tab
    assert complaints == []
    assert {url for url in requests if not url.startswith("data:")} == {file.as_uri()}
    tab.close()


@pytest.fixture(scope="module")
def one_tab(browser, season):
    yield from opened(browser, season[-1])


@pytest.fixture
def tab(one_tab):
    one_tab.set_viewport_size({"width": 1100, "height": 800})
    return visit(one_tab)


def visit(tab, **choices):
    script = (
        "hash => { history.replaceState(null, '', hash); dispatchEvent(new HashChangeEvent('hashchange')) }"
    )
    tab.evaluate(script, f"#{urlencode(choices)}")
    return tab


def chart(tab, key, within=".panel"):
    tab.locator("main:not([aria-busy])").wait_for()
    return tab.locator(f".view:visible {within} [data-chart='{key}']")


def traces(tab, key, within=".panel"):
    return json.loads(chart(tab, key, within).evaluate("chart => JSON.stringify(chart.data)"))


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
    assert "no scores here" in visit(tab, model="<img src=x>").locator(".count:visible").inner_text()
    assert tab.locator("img").count() == 0


def test_the_keyboard_reaches_everything(tab):
    view = tab.locator(".view:visible")
    view.get_by_role("button", name="Show all 14 models").press("Enter")
    assert listed(tab) == MODELS
    for _ in range(2):
        view.get_by_role("button", name="Rounds won").press("Enter")
        assert listed(tab)[-1] == "hub-baseline"  # a blank goes last either way
    view.get_by_role("button", name="Rank", exact=True).press("Enter")
    view.locator(".sheet").get_by_role("button", name="team-03").press("Enter")
    assert tab.evaluate("document.activeElement.textContent") == "team-03"
    assert view.locator("[aria-current]:visible .name span").all_inner_texts() == ["team-03"] * 2
    chart(tab, "by-horizon")
    view.locator("[data-panel=by-horizon] summary").press("Enter")
    view.locator("[data-panel=by-horizon] .numbers tbody tr").nth(len(MODELS) - 1).wait_for()
    view.get_by_role("searchbox").fill("TEAM-1")
    assert listed(tab) == ["team-10", "team-11"]
    view.get_by_role("searchbox").fill("")
    tab.get_by_role("link", name="log scale").press("Enter")
    assert view.locator(".about").inner_text() == "Quantile forecasts, log scale"
    assert tab.locator("#model").input_value() == "team-03"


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
    assert tab.locator(".opening h2:visible").all_inner_texts() == ["team-00 ranks first"] * 2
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


def test_long_names_stay_apart_and_a_model_with_too_few_forecasts_is_told(browser, season, tmp_path):
    table, observed = season[:2]
    names = {"team-00": "one_long_team-Quantile_AR", "team-01": "one_long_team-RF_Quantile_AR"}
    table = table[table["model_id"].isin([*names, MARKUP, "hub-baseline"])].replace({"model_id": names})
    result = hubscore.evaluate(table, observations=observed, min_share=0.9)
    for tab in opened(browser, result.report(tmp_path / "page.html")):
        tab.set_viewport_size({"width": 390, "height": 800})
        assert "too few of the forecasts" in visit(tab, model=MARKUP).locator(".count:visible").inner_text()
        labels = chart(tab, "ranking").locator(".ytick").all_text_contents()
        assert len(set(labels)) == 3 and any("…" in label for label in labels)
