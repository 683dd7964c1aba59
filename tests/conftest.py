from functools import partial

import pytest

from tests.support.routes import FRAMES, ROUTES, send


@pytest.fixture(
    params=[name if name in FRAMES else pytest.param(name, marks=pytest.mark.slow) for name in ROUTES]
)
def score(request, tmp_path):
    """Scores the text of forecasts and observations: as frames of every dtype, and as files."""
    return partial(send, request.param, tmp_path)
