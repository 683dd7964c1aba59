"""What a report adds to a run, its size, and how soon it answers."""

import shutil
from importlib.util import find_spec

REPEATS = 3
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
STAGES = {"controls answer": "nav:not([hidden])", "first chart": ".scatterlayer .trace"}
WATCH = """stages => Promise.all(stages.map((selector) => new Promise(function look(resolve) {
    document.querySelector(selector) ? resolve(performance.now() / 1000) : setTimeout(look, 10, resolve);
})))"""


def jobs(bench):
    run = ["evaluate", bench.hub, "--scale", "natural,log", "--jobs", 2, "--out", bench.scratch / "page"]
    return {"two scales": bench.command(*run), "two scales, with a report": bench.command(*run, "--report")}


def opening(file):
    """The least seconds from asking for the file to each stage."""
    from playwright.sync_api import sync_playwright

    runs = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for _ in range(REPEATS):
            tab = browser.new_page()
            tab.goto(file.resolve().as_uri(), wait_until="commit")
            runs.append(tab.evaluate(WATCH, list(STAGES.values())))
            tab.close()
    return dict(zip(STAGES, map(min, zip(*runs, strict=True)), strict=True))


def figures(report):
    yield f"{report.stat().st_size / 1e6:.1f} MB (aim: under 10)"
    if not (find_spec("playwright") and shutil.which("chromium")):
        yield "its opening time is unavailable without Playwright and Chromium"
        return
    for stage, seconds in opening(report).items():
        yield f"{stage} after {seconds:.2f} s (aim: under 2)"
