"""A run on the natural scale alone says what the log scale would show."""

import pandas as pd
import pytest

import hubscore
from hubscore.cli.printing import result_text


def note(result):
    (paragraph,) = (part for part in result_text(result).split("\n\n") if "settles little" in part)
    return " ".join(paragraph.split())


@pytest.mark.parametrize("options", [{}, {"metrics": ["bias", "ae_median"], "rank_by": "pairwise"}])
def test_it_is_what_a_run_on_both_scales_says_and_no_table_changes(options, tmp_path):
    both = hubscore.evaluate("sample_data", scale=["natural", "log"], **options)
    alone = hubscore.evaluate("sample_data", out=tmp_path, report=not options, **options)
    assert "On the log scale, " in note(both)
    assert (
        note(hubscore.read_result(tmp_path)) == f"{note(both)} Add --scale natural,log for its leaderboard."
    )
    assert options or alone.run["context"]["log_scale"] in (tmp_path / "report.html").read_text()
    natural = both.scores[both.scores["scale"] == "natural"]
    pd.testing.assert_frame_equal(alone.scores, natural, check_categorical=False)
    assert alone.run["columns"] == both.run["columns"]
    assert alone.problems.empty


def test_a_users_function_is_never_given_a_scale_that_was_not_asked_for():
    def error(levels, values, observed):
        assert (observed == observed.round()).all()
        return abs(values[:, len(levels) // 2] - observed)

    result = hubscore.evaluate("sample_data", metrics={"error": error})
    assert note(result).endswith("Add --scale natural,log to see what the log scale shows.")
