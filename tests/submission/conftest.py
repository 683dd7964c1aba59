import pytest

from tests.support.routes import optional
from tests.support.submission_hubs import LEVELS, Hub, output, task


@pytest.fixture
def moths(tmp_path):
    """A hub of optional places and horizons, with required quantiles and two optional output types."""
    outputs = {
        "quantile": output(LEVELS, minimum=0, maximum=100),
        "median": output(is_required=False, type="integer"),
        "pmf": output(["low", "high"], False, minimum=0, maximum=1),
    }
    return Hub(tmp_path, task(outputs, location=optional("01", "02", "US"), horizon=optional(1, 2)))
