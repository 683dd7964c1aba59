import numpy as np
import pytest

from hubscore.formulas.plausible_range import plausible_range


def ends(past, steps=1.0):
    lower, upper = plausible_range(
        np.array([[*past, np.nan]]), np.array([0]), np.array(past[-1:]), np.array([steps])
    )
    return [lower[0], upper[0]]


@pytest.mark.parametrize(("growth", "steps", "factor"), [(2, 1, 8), (2, 4, 64), (1, 1, 5), (20, 1, 1000)])
def test_large_counts_may_change_by_three_large_changes_within_limits(growth, steps, factor):
    past = [1e7 * growth**week for week in range(5)]
    assert ends(past, steps) == pytest.approx([past[-1] / factor, past[-1] * factor])


def test_one_observation_gives_the_widest_range():
    assert ends([1e7]) == pytest.approx([1e4, 1e10])


def test_shares_are_judged_on_their_own_scale():
    assert ends([0.01, 0.012, 0.02, 0.018])[1] < 0.2


def test_a_series_that_changes_sign_may_do_so_again():
    lower, upper = ends([-3, 0.01, 4, -2, 5])
    assert -1000 < lower < -5 and 5 < upper < 1000
