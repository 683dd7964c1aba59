from functools import partial

import pytest

from tests.support.routes import ROUTES, send


@pytest.fixture(params=ROUTES)
def score(request, tmp_path):
    """Scores the text of forecasts and observations: as frames of every dtype, and as files."""
    return partial(send, request.param, tmp_path)
