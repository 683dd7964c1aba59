"""The scripts in examples/ reach the figures of the papers that they follow."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(EXAMPLES.parent)
    monkeypatch.setattr(sys, "argv", ["example"])
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_baselines_advantage(run):
    np.testing.assert_allclose(
        run("baseline_advantage")["result"], [[0.564, 1.408, 1]] * 2, atol=0.01, rtol=0
    )


def test_the_error_with_no_mean(run):
    arithmetic, collective = run("error_with_no_mean")["result"].to_numpy().T
    # The ratio is a folded Cauchy of scale 1/2, whose mean of n grows as log(n) / pi. The noise is about 0.1.
    assert np.diff(arithmetic) == pytest.approx(np.log(10) / np.pi, abs=0.25)
    assert collective[-1] == pytest.approx(0.5**0.5, abs=0.01)


def test_hedging(run):
    result = run("hedging")["result"]
    found = [
        *result.loc["honest"].iloc[:3],
        result.loc["hedged for arithmetic"].iloc[1],
        result.loc["hedged for geometric"].iloc[2],
    ]
    assert found == pytest.approx([0.503, 0.867, 0.684, 0.772, 0.627], abs=0.001)
    assert result["rel_wis_collective"].idxmin() == "honest"


def test_honesty_and_accuracy(run):
    found = run("honesty_and_accuracy")
    assert found["intervals"].round(4).tolist() == [0.95, 1, 0.9, 0.51, 0.8333, 5]
    result = found["result"].sort_index()
    assert result["crps"].round(6).tolist() == [0.166667, 0.196667, 0.196667]
    assert result["statistical_accuracy"].round(6).tolist() == [1, 0, 0]


def test_allocation(run):
    found = run("allocation")
    assert found["allocations"]["allocation"].tolist() == pytest.approx([1, 4, 2, 8])
    assert found["scores"]["allocation_score"].tolist() == pytest.approx([0, 1])
    assert (found["bought"], found["regret"]) == pytest.approx((found["allocated"], found["wis"] / 2))


@pytest.mark.filterwarnings("ignore:.*could not be hedged")
def test_hedging_a_model_of_a_hub(run):
    scores = run("hedge_a_real_model")["result"].iloc[:, :4].map(lambda cell: float(cell.split()[0]))
    assert scores.loc["collective"].tolist() == pytest.approx(scores.loc["honest"].tolist(), abs=0.01)
    assert scores["geometric"].idxmin() == "geometric"
