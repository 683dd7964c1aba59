"""The terminal's text, the letter and the tables for a paper."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError
from hubscore.cli.commands import app
from tests.support.building import normal, stacked
from tests.support.verdicts import printed

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")]
RELEASES = Path(__file__).parents[1] / "run" / "releases" / "format-1"
DAYS = pd.date_range("2031-01-04", periods=6, freq="7D").strftime("%Y-%m-%d")
MARKUP = r"_a_|<b>&*x*[y](z)\q%#"
TEAMS = [MARKUP, *(f"team{i}-m_{i}" for i in range(1, 12)), "hub-ensemble", "hub-baseline"]


def forecasts(models, target="main", days=DAYS):
    """Each model is worse than the one before it, and the observation rises from 100 to 105."""
    one = normal(100, 10)
    tasks = pd.DataFrame(
        {"reference_date": days, "target_end_date": days, "observed": range(100, 100 + len(days))}
    )
    table = one.merge(tasks, how="cross").assign(target=target, location="01")
    return stacked(*(table.assign(model_id=name, value=table["value"] - i) for i, name in enumerate(models)))


@pytest.fixture(scope="module")
def result():
    return hubscore.evaluate(stacked(forecasts(TEAMS[-3:], "a minor one"), forecasts(TEAMS)), jobs=1)


def rows_of(text):
    return [line.split()[1] for line in text.splitlines() if re.match(r" ?\d+ .*%$", line)]


def cells_of(markup):
    rows = re.findall(r"<tr>(.*?)</tr>", markup, re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row)] for row in rows]


def test_the_terminal_leads_with_the_main_target_and_keeps_the_ensemble_and_the_baseline(result):
    short = printed(
        hubscore.Result({**result.tables, "leaderboard": tripled(result.leaderboard)}, result.run)
    )
    assert short.startswith("main, quantile forecasts, natural scale\nIn a typical round")
    assert rows_of(short) == [*TEAMS[:5], "hub-ensemble", "hub-baseline"]
    assert "- a minor one, quantile, natural scale: team11-m_11 ranks first." in short
    assert rows_of(printed(result, full=True)) == [*TEAMS, *TEAMS[-3:]]


def tripled(board):
    """Add a third ranking, so that the result is too large to be printed whole."""
    return stacked(board, board[board["target"] != "main"].assign(target="third"))


def test_tables_are_rounded_and_keep_names_as_text(result):
    board = result.leaderboard.query("target == 'main'")
    expected = [[name, f"{value:.3f}"] for name, value in zip(TEAMS, board["relative"], strict=True)]
    columns = ["model_id", "relative"]
    from_markdown = MarkdownIt().enable("table").render(result.table("markdown", columns))
    for markup in (from_markdown, result.table("html", columns)):
        assert cells_of(markup)[:15] == [columns, *expected]
        assert not re.search("<(b|em|a)[ >]", markup)
    latex = result.table("latex", columns).splitlines()
    assert latex[4] == (
        r"\_a\_\textbar{}\textless{}b\textgreater{}\&{*}x{*}{[}y{]}(z)\textbackslash{}q\%\# & "
        rf"{expected[0][1]} \\"
    )
    assert cells_of(result.table("html"))[0][:4] == ["Target", "Rank", "Model", "Relative WIS"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.table("word"), "markdown, latex, html"),
        (lambda result: result.table(columns="relativ"), "Did you mean 'relative'"),
        (lambda result: result.text("hub-ensembel"), "Did you mean 'hub-ensemble'"),
    ],
)
def test_a_mistake_is_named(result, call, message):
    with pytest.raises(HubscoreError, match=message):
        call(result)


def test_the_letter_fits_a_screen_and_a_team_gets_its_own(result):
    letter, own = result.text(), result.text("team9-m_9")
    assert len(letter.splitlines()) <= 30 and "team9-m_9 " not in letter
    assert f"{MARKUP} ranks first" in html.unescape(MarkdownIt().render(letter)) and "<b>" not in letter
    assert "Since last week (1 Feb 2031), no rank has changed." in letter
    assert "team9-m_9 has rank 10 of 14" in own and "better than the baseline in 6 of 6 rounds" in own


def test_suspect_observations_come_first_and_no_winner_is_named(tmp_path):
    places = [forecasts(TEAMS[-3:]).assign(location=place) for place in "abcd"]
    result = hubscore.evaluate(stacked(*places).assign(observed=5000), jobs=1)
    page = result.report(tmp_path / "page.html").read_text()
    opening = page[page.index('class="opening"') :].partition("</section>")[0]
    assert printed(result).startswith("Warning: The observations for target main may not be")
    for text in (printed(result), result.text(), result.text("team11-m_11"), opening):
        flowed = " ".join(text.split())
        assert "may not be what was forecast" in flowed and "no winner is named" in flowed
        assert not re.search("ranks first|clearly beat|has rank", flowed)
    with pytest.warns(hubscore.HubscoreWarning, match="may not be what was forecast"):
        result.table()


def test_a_page_has_another_targets_doubt_then_what_is_settled_and_then_the_leader(tmp_path):
    sound = stacked(*(forecasts(TEAMS[-3:]).assign(location=place) for place in "abcde"))
    doubted = sound.query("location != 'e'").assign(target="minor", observed=5000)
    page = hubscore.evaluate(stacked(sound, doubted), jobs=1).report(tmp_path / "page.html").read_text()
    opening = page[page.index('class="opening"') :].partition("</section>")[0]
    assert re.search("minor may not be.*<h2[^>]*>In a typical round.*</h2>.*ranks first", opening, re.DOTALL)


def test_the_headline_says_what_was_ranked_and_an_event_counts_once():
    horizons = [forecasts(TEAMS[-3:]).assign(horizon=0, age_group=age) for age in ("young", "old")]
    again = [table.assign(horizon=1, reference_date="2030-12-28") for table in horizons]
    result = hubscore.evaluate(
        stacked(*horizons, *again), metrics="crps", between=(102, None), where=["location=01", "horizon<2"]
    )
    text = " ".join(printed(result).split())
    assert "natural scale; CRPS for values above 102; location 01 only; horizon below 2" in text
    assert result.leaderboard["n_events"].max() == 12
    assert "Too few events to tell which model is best. Only 6 observations passed" in text


def test_a_run_says_which_metric_ranks():
    problems = hubscore.evaluate(forecasts(TEAMS[-2:]), metrics=["ae_median", "wis"]).problems
    (message,) = problems.query("code == 'ranking_metric'")["message"]
    assert "ranked by ae_median" in message and 'leaderboard(metric="ae_median")' in message


def test_the_flags_print_what_the_methods_give(tmp_path, capsys):
    forecasts(TEAMS[-2:]).to_csv(tmp_path / "forecasts.csv", index=False)
    command = ["evaluate", str(tmp_path / "forecasts.csv"), "--out", str(tmp_path / "out")]
    latex = CliRunner().invoke(app, [*command, "--print", "latex"]).stdout
    letter = CliRunner().invoke(app, [*command, "--letter"]).stdout
    saved = hubscore.read_result(tmp_path / "out")
    assert letter == saved.text() == (tmp_path / "out" / "letter.md").read_text()
    hubscore.evaluate(tmp_path / "forecasts.csv", print="latex")
    assert latex == saved.table("latex") + "\n" == capsys.readouterr().out


@pytest.mark.parametrize("name", ["evaluate-csv", "allocate-csv"])
def test_results_of_format_1_give_a_letter_and_a_table(name):
    result = hubscore.read_result(RELEASES / name)
    model = result.leaderboard["model_id"][0]
    assert all(model in text for text in (result.text(), result.text(model), result.table()))
