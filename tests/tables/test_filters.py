"""Tables of tasks to leave out."""

import pandas as pd
import pytest

from hubscore import HubscoreError
from tests.support.routes import F, evaluate, rows, write

TASKS = [("01", 1), ("01", 2), ("NA", 1), ("NA", 2)]


@pytest.fixture
def without(tmp_path):
    text = "location,horizon,output_type,output_type_id,value\n"
    path = write(
        tmp_path / "a.csv", text + "".join(rows(F, f"{place},{horizon}") for place, horizon in TASKS)
    )
    observations = pd.DataFrame({"location": ["01", "NA"], "observed": 5})
    return lambda text: evaluate(path, observations=observations, exclude=write(tmp_path / "out.csv", text))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("location,horizon\n1,2\n", [0, 2, 3]),
        ("location,horizon\n01,\n", [2, 3]),
        ('"location","horizon"\n"01",NA\n', [2, 3]),
        ("location,horizon\nNA,1\n", [0, 1, 3]),
        ("Location;Horizon;Reason\n;2,0;late\n", [0, 2]),
        ("horizon\n2.00E+00\n", [0, 2]),
        ("location,horizon\n", [0, 1, 2, 3]),
        ("location,horizon\n,\n", [0, 1, 2, 3]),
    ],
)
def test_exclusions(without, text, left):
    result = without(text)
    assert list(zip(result.scores["location"], result.scores["horizon"], strict=True)) == [
        TASKS[i] for i in left
    ]
    assert result.run["rows"]["filtered_out"] == 3 * (4 - len(left))
    assert "filter_matches_nothing" not in result.problems["code"].tolist()


def test_a_misspelt_column_is_not_ignored(without):
    with pytest.raises(HubscoreError, match="Did you mean 'horizon'"):
        without("location,horizn\n01,2\n")


def test_an_exclusion_that_matches_nothing_is_mentioned(without):
    (message,) = without("location,horizon\n01,two\n").problems.query("code == 'filter_matches_nothing'")[
        "message"
    ]
    assert "horizon 'two'" in message
