"""A column that may name targets is never pooled in silence, on either route."""

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreWarning


@pytest.mark.slow
@pytest.mark.parametrize("column", ["outcome", "pathogen", "signal"])
def test_a_run_warns_as_the_accessor_does_and_its_remedy_works(column):
    rows = [
        (model, kind, level, size * (level + miss), size)
        for model, miss in (("a", 0.5), ("hub-baseline", 0.9))
        for kind, size in (("flu", 10), ("rsv", 1000))
        for level in (0.25, 0.5, 0.75)
    ]
    frame = pd.DataFrame(rows, columns=["model_id", column, "output_type_id", "value", "observed"])
    with pytest.warns(HubscoreWarning, match=f"pooled across '{column}'"):
        frame.hubscore.wis().hubscore.summarize()
    warned = hubscore.evaluate(frame).problems.query("code == 'doubtful_target_column'")
    assert f"--rename {column}=target" in warned["message"].item()
    apart = hubscore.evaluate(frame, rename={column: "target"})
    assert len(apart.leaderboard) == 4
    assert "doubtful_target_column" not in apart.problems["code"].tolist()
