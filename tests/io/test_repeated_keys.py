"""A file whose repeated keys are parsed once gives what it gives when every line is parsed whole."""

import csv
import io

import numpy as np
import pytest

from hubscore.errors import HubscoreError
from hubscore.io import parse, repeated_keys
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FORECAST_ALIASES
from hubscore.limits import Limits

HEADER = ["reference_date", "target", "horizon", "location", "output_type", "output_type_id", "value"]
ROWS = [
    [
        "2031-01-04",
        "wk inc, all ages",
        str(horizon),
        place,
        "quantile",
        str(level / 20),
        str(level * 1.1 + horizon),
    ]
    for place in ("01", "Åland", "")
    for horizon in (1, 2)
    for level in range(1, 20)
]


def as_csv(rows, **dialect):
    text = io.StringIO(newline="")
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue().encode()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives a file's cells or its error, and whether its keys were parsed once."""

    def read(data, *, whole=False):
        results, path = [], tmp_path / "file.csv"
        path.write_bytes(data)
        monkeypatch.setattr(repeated_keys, "_FEWEST_BYTES", 2**40 if whole else 0)
        monkeypatch.setattr(
            parse,
            "parse_in_runs",
            lambda *given: results.append(repeated_keys.parse_in_runs(*given)) or results[-1],
        )
        try:
            parsed = parse.parse(path, parse.FileColumns("value", FORECAST_ALIASES), Limits())
        except HubscoreError as error:
            return str(error), any(results)
        cells = {
            name: [column.labels[code] for code in column.codes]
            if isinstance(column, Coded)
            else list(map(str, column))
            for name, column in parsed.columns.items()
        }
        return (cells, parsed.lines.tolist(), parsed.notes), any(results)

    return read


@pytest.mark.parametrize("dialect", [{}, {"lineterminator": "\r\n"}, {"quoting": csv.QUOTE_ALL}])
def test_the_cells_are_those_that_were_written(read, dialect):
    (cells, lines, _), in_runs = read(as_csv([HEADER, *ROWS], **dialect))
    assert in_runs
    assert cells == {name: list(column) for name, *column in zip(HEADER, *ROWS, strict=True)}
    assert lines == list(range(2, len(ROWS) + 2))


def test_values_may_stand_among_the_repeated_cells(read):
    header = ["value", "reference_date", "target", "location", "output_type_id", "horizon"]
    rows = [
        [str(place + 0.5), "2031-01-04", "cases", str(place), "0.5", str(i)]
        for place in (1, 2)
        for i in range(40)
    ]
    (cells, _, _), in_runs = read(as_csv([header, *rows]))
    assert in_runs and cells == {name: list(column) for name, *column in zip(header, *rows, strict=True)}


@pytest.mark.parametrize(
    "tail",
    [
        b'"0,5",3\n',  # the cut falls inside quotes
        b'"a,"x",3\n',  # and leaves a tail that looks sound
        b'"0.5\n",3\n',
        b'"0.5,3\n',
        b"0.5,3\r2031-01-04,cases,1,01,quantile,0.6,4\n",
        b"0.5,3,4\n",
        b"3\n",
        b"0.5,3\n\n",
        b"0.5,many\n",
        b"x" * 70 + b",3\n",  # longer than is searched
    ],
)
@pytest.mark.parametrize("place", [1, 30, len(ROWS) + 1])
def test_a_line_that_cannot_be_cut_has_the_file_parsed_whole(read, tail, place):
    rows = [HEADER, *ROWS]
    data = as_csv(rows[:place]) + b"2031-01-04,cases,1,01,quantile," + tail + as_csv(rows[place:])
    assert read(data) == (read(data, whole=True)[0], False)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_damage_anywhere_is_read_as_it_is_when_parsed_whole(read, quoting):
    rng, sound, in_runs_count = np.random.default_rng(1), as_csv([HEADER, *ROWS], quoting=quoting), 0
    for _ in range(150):
        data = bytearray(sound)
        for place in rng.integers(len(data) - 5, size=rng.integers(1, 3)):
            damage = rng.choice([b'"', b",", b"\n", b"\r", b" ", b"7", b"\xff", b""], rng.integers(1, 3))
            data[place : place + rng.integers(2)] = b"".join(damage)
        outcome, in_runs = read(bytes(data))
        assert outcome == read(bytes(data), whole=True)[0]
        in_runs_count += in_runs
    assert in_runs_count > 5
