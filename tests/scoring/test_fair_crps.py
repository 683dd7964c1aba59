"""The fair CRPS of samples."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from hubscore.formulas import sample_scores


@pytest.mark.parametrize("between", [None, (4, None)])
def test_it_averages_over_pairs_of_different_samples(between):
    draws = np.array([9.0, 1, 5, 5, 12])
    columns = {"output_type": "sample", "output_type_id": range(5), "value": draws, "observed": 7}
    table = pd.DataFrame({"model_id": "a", "location": "x", **columns})
    draws = draws.clip(*between) if between else draws
    expected = np.abs(draws - 7).mean() - np.mean([abs(a - b) for a, b in permutations(draws, 2)]) / 2
    scores = table.hubscore.score(metrics="fair_crps", between=between)
    assert scores["fair_crps"].tolist() == pytest.approx([expected])


def test_few_draws_score_as_their_distribution_does_on_average():
    draws = np.random.default_rng(5).normal(size=(100_000, 3))
    crps_of_normal_at_its_mean = (np.sqrt(2) - 1) / np.sqrt(np.pi)
    mean = sample_scores.fair_crps(draws, np.zeros(len(draws))).mean()
    assert mean == pytest.approx(crps_of_normal_at_its_mean, abs=0.003)


def test_a_single_sample_has_none():
    assert np.isnan(sample_scores.fair_crps(np.ones((1, 1)), np.ones(1))).all()
