"""Codes of states and countries get names only where they can be nothing else."""

import pytest

from hubscore.reading.standard_names import standard_names

NUMBERED = [f"{number:02}" for number in range(1, 44)]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (
            "location",
            {"US": "United States", "11": "District of Columbia", "56": "Wyoming", "72": "Puerto Rico"},
        ),
        ("state_fips", {"1": "Alabama", "39": "Ohio"}),
        ("location", {"AT": "Austria", "DE": "Germany", "CZ": "Czechia", "GB-WLS": "Wales"}),
        ("location", {"DEU": "Germany", "FRA": "France", "KOR": "South Korea"}),
        ("country", {"CA": "Canada", "DE": "Germany"}),
    ],
)
def test_plain_codes_are_named(column, expected):
    assert standard_names(column, list(expected), {}) == expected


@pytest.mark.parametrize(
    "codes",
    [
        NUMBERED[:2],
        NUMBERED[:4],
        NUMBERED[:16],
        NUMBERED[14:42],  # all of them FIPS codes too
        ["US", "01", "03"],
        ["CA", "GA", "MA", "US"],  # US states
        ["BE", "BW", "BY", "SN"],  # German states
        ["DE", "FR", "NYC"],
    ],
)
def test_codes_that_could_be_anything_stay_bare(codes):
    assert standard_names("location", codes, {}) == {}


def test_the_hubs_own_names_come_first():
    assert standard_names("location", ["01", "02", "US"], {"01": "Alabama", "US": "USA"}) == {"02": "Alaska"}
    assert standard_names("location", ["01", "02", "US"], {"01": "Aldermere"}) == {}
