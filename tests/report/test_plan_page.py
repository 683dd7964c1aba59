"""A plan's page in Chromium: each sentence against the rows shown, the download, and print."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import hubscore
from tests.support.browsing import downloaded, notices, opened, printed_pages, traces, visit
from tests.support.building import normal, stacked

pytestmark = pytest.mark.slow

FORMULA = '=HYPERLINK("x","<b>y</b>"), and'
NAMES = {"01": "Île-Verte", "02": FORMULA, **{f"{i:02}": f"Vale {i}" for i in range(3, 15)}}
NEEDS = dict(zip(NAMES, [*range(300, 40, -20), 0.01], strict=True))
DATES = {-1: "2025-01-04", 1: "2025-01-18", 2: "2025-01-25"}
ENSEMBLE, RIVAL, PARTIAL = "hub-ensemble", "<i>team</i>", "team-partial"


@pytest.fixture(scope="module")
def result():
    """The ensemble has no forecast of the last date, and one team lacks a place at the middle one."""
    table = stacked(
        *(
            normal(need * (1 + tilt * int(code)), need / 5, location=code, model_id=model).assign(
                reference_date="2025-01-11", horizon=horizon, target_end_date=date, location_name=NAMES[code]
            )
            for model, tilt in {ENSEMBLE: 0, RIVAL: 0.05, PARTIAL: -0.02}.items()
            for horizon, date in DATES.items()
            for code, need in NEEDS.items()
            if (model, horizon) != (ENSEMBLE, 2) and (model, horizon, code) != (PARTIAL, 1, "03")
        )
    )
    population = {code: 1000 + 7 * int(code) for code in NAMES}
    return hubscore.evaluate_allocations(table, budget=2000, plan=True, population=population)


@pytest.fixture(scope="module")
def one_tab(browser, result, tmp_path_factory):
    yield from opened(browser, result.report(tmp_path_factory.mktemp("plan") / "plan.html"))


@pytest.fixture
def tab(one_tab):
    one_tab.set_viewport_size({"width": 1100, "height": 800})
    return visit(one_tab)


def shown(tab):
    """The table on view as text, by place, with the total last."""
    script = (
        "rows => rows.map(row => [...row.cells].filter(cell => !cell.hidden).map(cell => cell.textContent))"
    )
    headings, *rows = tab.locator(".sheet:visible tr:visible").evaluate_all(script)
    return pd.DataFrame(rows, columns=headings).set_index("Place")


def numbers(texts):
    return texts.str.replace(r"[,<]", "", regex=True).astype(float)


def opening(tab):
    return tab.locator(".opening:visible").inner_text()


def saved_rows(result, model):
    rows = result.plan[(result.plan["model_id"] == model) & (result.plan["horizon"] == 1)]
    return rows.sort_values("allocation", ascending=False)


@pytest.mark.parametrize("model", [ENSEMBLE, RIVAL])
def test_each_sentence_has_the_figures_of_the_rows_shown(tab, result, model):
    tab.locator("#model").select_option(model)
    table, words = shown(tab), opening(tab)
    rows, total = table[:-1], table.loc["Total"]
    units, gain = numbers(rows["Whole units"]), numbers(rows["Gain or loss"])
    assert units.tolist() == saved_rows(result, model)["whole_units"].tolist()
    assert gain.equals(units - numbers(rows["By population"]))
    assert (units.sum(), total["Whole units"], total["By population"]) == (2000, "2,000", "2,000")

    def top_three(order, column):
        return ", ".join(f"{place} ({rows[column][place]})" for place in order.nlargest(3).index)

    least, most = rows["Least by any model"], rows["Most by any model"]
    widest = (numbers(most) - numbers(least)).idxmax()
    for sentence in (
        f"How {model} would share 2,000",
        f"{units.idxmax()} gets the most, {units.max():.0f}, of 2,000 in all.",
        f"{(gain > 0).sum()} places gain, most of all {top_three(gain, 'Gain or loss')};",
        f"{(gain < 0).sum()} places lose, most of all {top_three(-gain, 'Gain or loss')}.",
        f"shortage of {total['Shortage by population']}, and this plan {total['Expected shortage']}.",
        f"is largest in {top_three(numbers(rows['Expected shortage']), 'Expected shortage')}.",
        f"is {rows['Chance of running short'].iloc[0]} in every place. The method makes it",
        "1 place gets nothing: Vale 14.",
        f"2 models differ most for {widest} ({least[widest]} to {most[widest]})",
        f"1 model was set aside, for forecasts that are faulty or incomplete: {PARTIAL}.",
    ):
        assert sentence in words
    bars = sorted(traces(tab, "amounts")[0]["x"], reverse=True)
    assert bars == pytest.approx(saved_rows(result, model)["allocation"].tolist(), rel=1e-5)
    assert tab.locator(".view b:text-is('y'), .view i").count() == 0


def test_the_per_capita_rule_is_called_a_rule_and_judged_by_a_model(tab):
    by_ensemble = shown(tab)
    table, words = shown(visit(tab, model="per-capita")), opening(tab)
    assert "uses no forecast, and shares the whole budget in proportion to population" in words
    assert "loss least" not in words and f"By the forecasts of {ENSEMBLE}" in words
    assert f"The expected shortage is {by_ensemble['Shortage by population']['Total']} in all" in words
    assert table["Whole units"].to_dict() == by_ensemble["By population"].to_dict()


def test_a_plan_reaches_a_spreadsheet(tab, result):
    name, file = downloaded(tab, visit(tab, model=RIVAL).locator(".sheet:visible"))
    saved, expected = pd.read_csv(file, dtype={"Code of location": str}), saved_rows(result, RIVAL)
    assert name.startswith("the-plan-i-team-i-for-18-jan-2025-budget-2-000")
    assert file.read_bytes().startswith(b"\xef\xbb\xbf") and b',"01",' in file.read_bytes()
    assert saved["Code of location"].tolist() == expected["location"].tolist()
    assert saved["Place"].tolist() == [
        f"'{name}" if name == FORMULA else name for name in expected["location_name"]
    ]
    assert saved["Whole units"].tolist() == expected["whole_units"].tolist()
    np.testing.assert_allclose(saved["Chance of running short"], expected["chance_short"])
    assert saved[["Model", "Target end date", "Budget"]].drop_duplicates().to_numpy().tolist() == [
        [RIVAL, DATES[1], 2000]
    ]


def test_a_change_of_date_keeps_the_sort_and_search_and_swaps_no_model_in_silence(tab):
    dates = tab.locator("#target option").all_inner_texts()
    assert [re.search(r"\d+ Jan", label)[0] for label in dates] == ["18 Jan", "25 Jan"]
    assert "leaves out 1 plan dated no later" in tab.locator(".sheet:visible").inner_text()
    tab.get_by_role("button", name="Whole units").click()
    tab.locator(".sheet:visible").get_by_role("searchbox").fill("vale 1")
    tab.locator("#target").select_option(index=1)
    (notice,) = notices(tab)
    assert notice.startswith(f"{ENSEMBLE} has no plan here, so that of")
    assert list(shown(tab).index) == ["Vale 14", "Vale 13", "Vale 12", "Vale 11", "Vale 10"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on the PATH")
def test_print_repeats_the_headings_and_has_the_warnings_but_no_raw_options(tab):
    pages = printed_pages(tab, width="210mm", height="70mm")
    of_table = [page for page in pages if re.search(r"Vale \d+ +\d+\.\d +\d+ ", page)]
    assert len(of_table) > 1 and all("Whole" in page and "population" in page for page in of_table)
    text = " ".join(" ".join(pages).split())
    assert text.count("Total 2,000.0") == 1
    assert "lacks location Vale 3 (03)" in text and "decision_columns" not in text


def test_a_plan_fits_a_phone(tab):
    tab.set_viewport_size({"width": 360, "height": 700})
    traces(tab, "amounts")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_ranking_pins_the_rule_and_gives_the_leaders_ratio_to_it(browser, tmp_path):
    noise, weeks = np.random.default_rng(1), pd.date_range("2025-01-04", periods=6, freq="7D").astype(str)
    quantiles = pd.DataFrame({"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75]})
    rows = [
        (f"team-{team:02}", week, place, need, need * noise.uniform(0.9, 1.1))
        for team in range(12)
        for week in weeks
        for place, need in {"x": 100, "y": 300}.items()
    ]
    table = pd.DataFrame(rows, columns=["model_id", "reference_date", "location", "observed", "value"])
    table = table.merge(quantiles, how="cross").eval("value = value * (0.5 + output_type_id)")
    result = hubscore.evaluate_allocations(table, budget=400, population={"x": 3, "y": 1})
    totals = result.scores.groupby("model_id", observed=True)["allocation_score"].sum()
    leader = result.leaderboard["model_id"].iloc[0]
    ratio = f"{totals[leader] / totals['per-capita']:.3f}"
    for tab in opened(browser, result.report(tmp_path / "ranking.html")):
        listed = tab.locator(".sheet tbody tr:visible .name span").all_inner_texts()
        assert (len(listed), listed[-1]) == (11, "per-capita")
        row = tab.locator("[data-panel=benchmark-1] tbody tr").first.locator("td").all_inner_texts()
        assert row[0] == ratio
        assert f"the score of {leader} is {ratio} times the rule's (95% interval {row[1]})" in opening(tab)
        assert "per-capita uses no forecast" in opening(tab)
