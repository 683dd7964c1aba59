"""A key that is spelt oddly in some rows means the same through the accessor and through evaluate."""

import pandas as pd
import pytest

import hubscore
from hubscore.keys import spelling
from tests.support.routes import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")

TASKS = [
    {"reference_date": day, "horizon": "1", "target_end_date": end, "location": place, "age_group": "-all"}
    for day, end in (("2025-01-11", "2025-01-18"), ("2025-01-18", "2025-01-25"))
    for place in ("New York", "Ohio")
]
ERRORS = {"hub-baseline": [1, 2, 3, 4], "team x": [2, 1, 9, 3]}  # by task; the observation is 10
RELATIVE = sum(ERRORS["team x"]) / sum(ERRORS["hub-baseline"])

RESPELLINGS = {
    "compact round": ("reference_date", lambda text: text.replace("-", "")),
    "compact target date": ("target_end_date", lambda text: text.replace("-", "")),
    "no-break space": ("location", lambda text: text.replace(" ", "\u00a0")),
    "no-break space in a model": ("model_id", lambda text: text.replace(" ", "\u00a0")),
    "padding": ("location", lambda text: f"\u00a0{text} "),
    "decimal comma": ("horizon", lambda text: f"{text},00"),
    "exponent": ("horizon", lambda text: f"{text}.0E+00"),
    "escaped formula": ("age_group", lambda text: f"'{text}"),
    "another name of the type": ("output_type", lambda text: "Point"),
}


def forecasts():
    rows = [
        {"model_id": model, **task, "output_type": "median", "output_type_id": "", "value": 10.0 + error}
        for model, errors in ERRORS.items()
        for task, error in zip(TASKS, errors, strict=True)
    ]
    return pd.DataFrame(rows)


def observations():
    return pd.DataFrame(TASKS)[["target_end_date", "location", "age_group"]].assign(observed=10.0)


def relative_skill(route, table, observed, folder):
    if route == "accessor":
        board = table.hubscore.score(observed).hubscore.leaderboard()
    elif route == "frame":
        board = evaluate(table, observations=observed).leaderboard
    else:
        table.to_csv(folder / "forecasts.csv", index=False)
        observed.to_csv(folder / "observed.csv", index=False)
        board = evaluate(folder / "forecasts.csv", observations=folder / "observed.csv").leaderboard
    assert len(board) == 2
    return board.loc[board["model_id"] != "hub-baseline", "relative"].item()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["accessor", "frame", "file"])
@pytest.mark.parametrize("kind", RESPELLINGS)
def test_an_odd_spelling_in_some_rows_changes_no_ranking(kind, route, tmp_path):
    column, respell = RESPELLINGS[kind]
    table = forecasts()
    table.loc[6:, column] = table.loc[6:, column].map(respell)
    assert relative_skill(route, table, observations(), tmp_path) == pytest.approx(RELATIVE)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["accessor", "frame", "file"])
def test_observations_may_have_integer_dates_and_no_break_spaces(route, tmp_path):
    observed = observations()
    observed["target_end_date"] = observed["target_end_date"].str.replace("-", "").astype(int)
    observed["location"] = observed["location"].str.replace(" ", "\u00a0")
    assert relative_skill(route, forecasts(), observed, tmp_path) == pytest.approx(RELATIVE)


def test_a_frames_decimal_commas_still_explain_its_values():
    table = pd.DataFrame({"location": "a", "output_type_id": ["0,5"], "value": ["1,250"], "observed": 1.0})
    assert evaluate(table).scores["wis"].item() == pytest.approx(0.25)
    with pytest.raises(hubscore.HubscoreError, match="0,5"):
        table.assign(value=1.25).hubscore.wis()


@pytest.mark.parametrize(
    ("column", "text"),
    [("location", "20250118"), ("location", "1E2"), ("horizon", "1,000"), ("location", "'s-Hertogenbosch")],
)
def test_a_label_that_only_looks_odd_is_kept(column, text):
    assert spelling.match_keys([text], column) == [text]


def test_a_horizon_with_a_typeset_minus_sign_is_a_hindcast(tmp_path):
    table = pd.concat([forecasts(), forecasts().assign(horizon="\u22121", value=500.0)])
    table.to_csv(tmp_path / "forecasts.csv", index=False)
    result = hubscore.evaluate(tmp_path / "forecasts.csv", observations=observations(), hindcasts="drop")
    assert result.leaderboard.set_index("model_id").loc["team x", "relative"] == pytest.approx(RELATIVE)
