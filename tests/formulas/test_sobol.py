import numpy as np
import pytest
from scipy.stats import qmc

from hubscore.formulas.ensemble.sobol import sobol_points


@pytest.mark.parametrize("dimensions", [1, 2, 8, 9])
def test_the_points_are_scipys(dimensions):
    expected = qmc.Sobol(dimensions, scramble=False).random_base2(15).T
    np.testing.assert_array_equal(sobol_points(dimensions, 15) / 2**15, expected)
