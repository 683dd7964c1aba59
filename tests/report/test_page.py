"""What the page says, and how it behaves in a browser."""

import html
import re
import shutil
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore.report import page, pictures

MARKUP = "<img src=x onerror=alert(1)>$x$"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
ERRORS = {
    "cases": {"a-near": 2, "b-far": 5, MARKUP: 30, "hub-baseline": 10},
    "deaths": {"a-near": 20, "b-far": 15, "hub-baseline": 10},
}


def forecasts(errors=ERRORS, rounds=12):
    """Point masses that miss by about a known amount, which is then their WIS."""
    noise = np.random.default_rng(1)
    rows = [
        (model, target, str(day.date()), location, "quantile", level, value, 100.0)
        for target, models in errors.items()
        for model, error in models.items()
        for day in pd.date_range("2025-01-04", periods=rounds, freq="7D")
        for location in ("01", "02")
        for value in [100 + error * noise.uniform(0.999, 1.001)]
        for level in (0.25, 0.5, 0.75)
    ]
    tasks = ["target", "reference_date", "location"]
    return pd.DataFrame(
        rows, columns=["model_id", *tasks, "output_type", "output_type_id", "value", "observed"]
    )


def run(table, folder, command=hubscore.evaluate, **options):
    table.drop(columns="observed").to_csv(file := folder / "forecasts.csv", index=False)
    tasks = [name for name in ("target", "reference_date", "location") if name in table]
    return command(file, observations=table[[*tasks, "observed"]].drop_duplicates(), **options)


def text(result):
    source = re.sub(r"(?s)<(style|script)>.*?</\1>", "", page.render(result.tables, result.run))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


@pytest.fixture
def quick(monkeypatch):
    """Plots are built but not rasterised."""
    monkeypatch.setattr(pictures, "png", lambda figure: b"")


@pytest.fixture
def words_only(monkeypatch):
    monkeypatch.setattr(pictures, "ALLOWANCE", 0)


def test_the_answer_gives_the_leader_the_margin_and_the_evidence(tmp_path, words_only):
    found = text(run(forecasts(), tmp_path))
    assert "a-near ranks first Its WIS is 80% lower than that of hub-baseline" in found
    assert "Next come b-far (50% lower) and hub-baseline (the baseline)" in found
    assert "Is a-near better than the baseline? Yes It was better in 12 of 12 rounds" in found
    assert "Of 3 ranked models tested, 2 are shown to be better" in found
    assert "Is a-near better than b-far? Yes" in found
    assert "No ranked model beats the baseline" in found
    assert "Is b-far better than the baseline? No, it is worse" in found
    assert "The plots are left out" in found


def test_beating_the_baseline_is_not_taken_for_beating_the_runner_up(tmp_path, words_only):
    found = text(run(forecasts({"cases": {"a": 2, "b": 2, "hub-baseline": 10}}), tmp_path))
    assert "better than the baseline? Yes" in found
    assert re.search(r"Is [ab] better than [ab]\? Not shown", found)


def test_too_few_rounds_give_no_claim(tmp_path, words_only):
    found = text(run(forecasts(rounds=3), tmp_path))
    assert "better than the baseline? Not tested They share 3 rounds, and a test needs 5" in found
    assert "too few rounds" in found


def test_an_unbounded_interval_is_called_so(sample_hub, words_only):
    found = text(hubscore.evaluate(sample_hub, scale="log"))
    assert "The 95% interval for its ratio is unbounded" in found
    assert "It moves between places 1 and 2" in found
    assert "33,120 scored" in found


CASES = forecasts({"cases": ERRORS["cases"]}, rounds=6)


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (CASES.query("model_id != 'hub-baseline'"), {}, "Is there a baseline to compare with? No"),
        (CASES.query("model_id == 'a-near'"), {}, "a-near is the only model scored"),
        (CASES.query("model_id == 'hub-baseline'"), {}, "hub-baseline is the only model scored"),
        (CASES.head(6).drop(columns="reference_date"), {}, "only model scored"),
        (CASES.query("reference_date == '2025-01-04'").drop(columns="reference_date"), {}, "hold the round"),
        (CASES.query("location == '01'").drop(columns="location"), {}, "a-near ranks first"),
        (CASES.assign(output_type="sample"), {}, "Its CRPS is 80% lower"),
        (CASES.assign(value=100.0), {}, "4 models tie for first"),
        (CASES.assign(value=CASES["value"].where(CASES["model_id"] != "b-far", 1e88)), {}, "1e+87"),
        (
            CASES.assign(value=CASES["value"] + 20 * CASES["output_type_id"]),
            {"metrics": "log_score"},
            "Difference",
        ),
        (CASES, {"metrics": "log_score"}, "Leaderboard"),
        (CASES, {"metrics": "bias"}, "No model is ranked"),
        (CASES.drop(range(6)), {"missing": "worst", "rounds": "equal"}, "typical round"),
        (CASES.drop(range(6)), {"min_share": 0.9}, "b-far ranks first"),
    ],
)
def test_unusual_runs(tmp_path, quick, table, options, expected):
    assert expected in text(run(table, tmp_path, **options))


SPREAD = CASES.assign(value=CASES["value"] + 20 * CASES["output_type_id"])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"budget": 200}, "Who gets what"),
        ({"budget": [150, 200], "by_location": True}, "Budget by budget"),
        ({"budget": [150, 200], "integrate": True}, "Budget by budget"),
        ({"budget": [150, 200], "budget_weights": [1, 3]}, "allocation score over all budgets"),
    ],
)
def test_allocation_runs(tmp_path, quick, options, expected):
    assert expected in text(run(SPREAD, tmp_path, hubscore.evaluate_allocations, **options))


def test_a_plan_with_nothing_observed(tmp_path, quick):
    SPREAD.drop(columns="observed").to_csv(file := tmp_path / "forecasts.csv", index=False)
    found = text(hubscore.evaluate_allocations(file, budget=200))
    assert "the allocations of 4 models are not scored" in found
    assert "reference_date 2025-02-08" in found


def test_a_stored_result_gives_the_same_page_and_no_global_state_changes(tmp_path, quick, monkeypatch):
    result, settings = run(CASES, tmp_path), matplotlib.rcParams.copy()
    stored = hubscore.read_result(result.write(tmp_path / "out"))
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # so that importing it fails
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)
    assert text(stored) == text(result)
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


@pytest.fixture
def browser():
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium, args=QUIET))
        launched.close()


def test_in_a_browser(tmp_path, browser):
    file = run(forecasts(), tmp_path, scale=["natural", "log"]).report(tmp_path / "report.html")
    assert page.MARKER.encode() in file.read_bytes()[:1024]
    tab, complaints, requests = browser.new_page(), [], []
    tab.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error))
    tab.on("dialog", lambda dialog: complaints.append(dialog.dismiss()))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(file.as_uri())
    view = tab.locator(".view:visible")

    def models():
        return view.locator("tbody tr:visible .name span").all_inner_texts()

    assert models() == ["a-near", "b-far", "hub-baseline", MARKUP]
    assert tab.locator("img[src=x]").count() == 0
    view.get_by_role("button", name="Mean score").click()
    assert models() == ["a-near", "b-far", "hub-baseline", MARKUP]  # as text, 10 would come before 2
    tab.keyboard.press("Enter")
    assert models() == [MARKUP, "hub-baseline", "b-far", "a-near"]
    assert view.locator("[aria-sort=descending]").inner_text() == "Mean score"
    for _ in range(2):
        view.get_by_role("button", name="Rounds won").click()
        assert models()[-1] == "hub-baseline"  # a blank goes last either way

    view.get_by_label("Filter").fill("FAR")
    assert models() == ["b-far"]
    assert view.get_by_role("status").inner_text() == "1 of 4 rows match."

    tab.get_by_label("Target", exact=True).select_option(label="deaths, quantile forecasts")
    assert models() == ["hub-baseline", "b-far", "a-near"]
    tab.get_by_label("Scale", exact=True).select_option("log")
    assert view.locator(".about").inner_text() == "deaths, quantile forecasts, log scale"
    tab.get_by_role("link", name="cases, quantile forecasts, log scale").click()
    tab.locator("#view-2").wait_for()
    assert view.locator(".answer h2").inner_text() == "a-near ranks first"

    images = tab.locator("img").evaluate_all("all => all.map(one => one.naturalWidth > 0 && one.alt !== '')")
    assert images
    assert all(images)
    tab.set_viewport_size({"width": 390, "height": 800})
    view.get_by_role("button", name="Enlarge").first.click()
    assert view.locator("img").first.bounding_box()["width"] > 600
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
