"""Phases and revisions, against plain loops."""

import numpy as np
import pandas as pd
import pytest

from hubscore.diagnostics.phases import phases
from hubscore.diagnostics.revisions import revisions, unsettled

WEEKS = [str(day.date()) for day in pd.date_range("2025-01-04", periods=14, freq="7D")]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([2, 2, 2, 3], "flat"),  # 1.25 exactly
        ([2, 3, 2, 2], "flat"),  # 0.8 exactly
        ([0, 0, 0, 0], "flat"),
        ([0, 0, 0, 1], "rising"),
        ([9, 1, 0, 0], "falling"),
        ([1, 2, 4], "unknown"),
        ([1, 2, 4, np.nan, 8], "unknown"),
        ([1, 2, 4, 8, np.nan], "rising"),
    ],
)
def test_the_edges(values, expected):
    history = pd.DataFrame({"date": WEEKS[: len(values)], "observed": values})
    assert phases(history, [], "date", pd.DataFrame({"round": WEEKS[5:6]}))["phase"].tolist() == [expected]


def test_a_round_sees_only_the_version_and_the_weeks_before_it():
    noise = np.random.default_rng(0)
    rows = [
        (place, week, version, float(noise.integers(1, 20)))
        for place in "abc"
        for version in WEEKS[2::2]
        for week in WEEKS
        if week <= version
    ]
    history = pd.DataFrame(rows, columns=["location", "date", "as_of", "observed"])
    found = phases(
        history.sample(frac=1, random_state=0), ["location"], "date", pd.DataFrame({"round": WEEKS})
    )
    assert len(found) == 3 * len(WEEKS)
    for place, start, phase in found.itertuples(index=False):
        version = max((one for one in WEEKS[2::2] if one < start), default=None)
        seen = [
            value for own, week, as_of, value in rows if (own, as_of) == (place, version) and week < start
        ]
        growth = sum(seen[-2:]) / sum(seen[-4:-2]) if len(seen) > 3 else None
        assert phase == (
            "unknown" if not growth else ["falling", "flat", "rising"][(growth >= 0.8) + (growth > 1.25)]
        )
    assert found["phase"].nunique() == 4


def test_revisions_by_age():
    reported = {0: 0.7, 1: 0.9}  # the share of a week's final value that is in by each age
    rows = [
        (target, week, version, 100 * (reported.get(j - i, 1) if target == "late" else 1))
        for target in ("late", "prompt")
        for j, version in enumerate(WEEKS)
        for i, week in enumerate(WEEKS[: j + 1])
    ]
    found = revisions(
        pd.DataFrame(rows, columns=["target", "date", "as_of", "observed"]), ["target"], [], "date"
    )
    late, prompt = (found[found["target"] == target] for target in ("late", "prompt"))
    assert late["median_change"].tolist() == pytest.approx([0.3, 0.1, *[0] * 6])
    assert prompt["median_change"].sum() == 0
    assert late["n"].tolist() == list(range(11, 3, -1))
    assert (late["share_up"].tolist()[:3], late["share_down"].sum()) == ([1, 1, 0], 0)
    latest = pd.DataFrame(
        [row for row in rows if row[2] == WEEKS[-1]], columns=["target", "date", "as_of", "observed"]
    )
    marked = latest[unsettled(latest, found, ["target"], "date")]
    assert marked[["target", "date"]].to_numpy().tolist() == [["late", week] for week in WEEKS[-2:]]
    assert not unsettled(latest.assign(as_of="2026-01-01"), found, ["target"], "date").any()
