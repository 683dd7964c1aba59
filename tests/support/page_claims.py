"""Reads the sentences of a report, and holds each against the table or chart that stands with it."""

import re
from collections import Counter

import pandas as pd
import pytest

from hubscore.report.forecast_charts import ForecastCharts
from hubscore.report.ranking_views import ranked_views
from hubscore.report.saved_run import SavedRun


def views_of(result):
    source = SavedRun(result.tables, result.run)
    return list(ranked_views(source, ForecastCharts(source)))


def texts(sheet):
    """A table as the reader sees it, by model."""
    rows = [[cell.text for cell in line.cells] for line in sheet.lines]
    return pd.DataFrame(rows, columns=[column.title for column in sheet.columns]).set_index("Model")


def check_moves(panel, board, before, after):
    """Each move is that of its row, which is always on view, and the ranks are the leaderboard's."""
    table = texts(panel.sheet)
    on_view = table.index[["named" in line.kind for line in panel.sheet.lines]]
    for direction, moves in re.findall(r"(Up|Down) most: (.*?\))\.", panel.finding):
        for model, first, last in re.findall(r"(\S+) \(from (\d+) to (\d+)\)", moves):
            assert table.loc[model, [before, after]].tolist() == [first, last]
            assert (
                (int(last) < int(first)) == (direction == "Up") == (int(table["Models overtaken"][model]) > 0)
            )
            assert model in on_view
            yield "move"
    for title, on_board in {"Season rank": "Rank", "Rank": "Rank", "Previous rank": "Previous rank"}.items():
        if title in table:
            assert table[title].tolist() == board[on_board][table.index].tolist()
    if first := re.search(r"\d, (\S.*?) (ranks first|tie for first)", panel.finding):
        leaders = table.index[table[after] == "1"]
        assert all(model in first[1] for model in leaders[:3])
        assert (len(leaders) == 1) == (first[2] == "ranks first")
        yield "first"
    if changed := re.search(r"The rank of (\d+) model", panel.finding):
        assert int(changed[1]) == len(table) == (board["Rank"] != board["Previous rank"]).sum()
        yield "changed"


def check_phases(panel, board):
    """No cell of a phase's column, shown or not, is below that of the model named."""
    grid = pd.DataFrame(panel.chart["values"], board.index, panel.chart["columns"]).astype(float)
    for phase, model, score in re.findall(r"when (\w+), ([^\s,]+)[^(]*\(([^)]+)\)", panel.finding):
        assert grid.loc[model, phase] == grid[phase].min()
        assert float(score.replace(",", "")) == pytest.approx(grid[phase].min(), abs=0.0051, rel=0.0051)
        assert board.index.get_loc(model) in panel.chart["named"]
        yield "phase"


def check_pairs(panel, board, opening):
    """A warning that the leader is beaten quotes the cell of "Model against model"."""
    grid = pd.DataFrame(panel.chart["values"], board.index, panel.chart["columns"]).astype(float)
    for warning in opening.warnings:
        if ratio := re.search(r"(\d+\.\d\d) times", warning):
            leader, rival = list(dict.fromkeys(re.findall(any_of(board.index), warning)))[:2]
            assert f"{grid.loc[leader, rival]:.2f}" == ratio[1]
            yield "pair"


def any_of(models):
    return rf"(?<![\w-])(?:{'|'.join(map(re.escape, models))})(?![\w-])"


def check_rounds(view, panels, board):
    """Every section counts the same rounds."""
    if not (stated := re.search(r"(\d+) round", view.opening.facts["Scored"])):
        return
    counts = {len(panels[key].chart["columns"]) for key in ("round", "submitted") if key in panels}
    for page in view.data["models"]:
        counts.update(map(int, re.findall(r"^(?:None of the|\d+ of) (\d+)", page["missed"])))
    assert counts <= {int(stated[1])}
    assert all(int(won.split("/")[1]) <= int(stated[1]) for won in board.get("Rounds won", ()) if won)
    yield "rounds"


def check_claims(result):
    """Check every view of a result's page, and count the claims of each kind."""
    checked = Counter()
    for view in views_of(result):
        board, panels = texts(view.sheet), {panel.key: panel for panel in view.panels}
        if leader := re.match(r"(\S+) ranks first", view.opening.headline):
            assert list(board.index[board["Rank"] == "1"]) == [leader[1]]
        if "previous" in panels and panels["previous"].sheet:
            checked.update(check_moves(panels["previous"], board, "Previous rank", "Rank"))
        if "recent" in panels:
            checked.update(check_moves(panels["recent"], board, "Season rank", "Recent rank"))
        if "phase" in panels:
            checked.update(check_phases(panels["phase"], board))
        if "pairs" in panels:
            checked.update(check_pairs(panels["pairs"], board, view.opening))
        checked.update(check_rounds(view, panels, board))
    return checked
