"""The table of Gerding, Reich, Rogers and Ray for 2022-01-03."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hubscore

TOLERANCES = {"allocation_score": 0.5, "wis": 0.5, "integrated_centred": 1, "integrated_uniform": 2.5}


@pytest.fixture
def paper(real_data):
    folder = real_data / "published" / "allocation-paper"
    return folder, pd.read_csv(folder / "table.csv", index_col="model_id")


def test_the_example_gives_the_papers_table(paper, monkeypatch):
    folder, table = paper
    monkeypatch.setattr(sys, "argv", ["example", str(folder)])
    ours = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "allocation_paper.py"))["result"]
    assert ours.index.tolist() == table.index.tolist()
    for name, tolerance in TOLERANCES.items():
        np.testing.assert_allclose(ours[name], table[name], atol=tolerance, rtol=0)


def test_the_batch_job_gives_the_papers_scores(paper):
    folder, table = paper
    result = hubscore.evaluate_allocations(
        folder / "forecasts.parquet", observations=folder / "observations.csv", budget=15_000
    )
    ours = result.scores.set_index("model_id").loc[table.index, ["allocation_score", "wis"]]
    np.testing.assert_allclose(ours, table[ours.columns], atol=0.5, rtol=0)
