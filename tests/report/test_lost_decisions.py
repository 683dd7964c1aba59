import pytest

import hubscore
from hubscore.report import page
from tests.support.building import normal, stacked


@pytest.mark.slow
def test_an_allocation_ranking_says_why_most_models_have_no_rank():
    table = stacked(
        *(
            normal(100, 10, location=place, model_id=model).assign(reference_date=day, observed=90)
            for model in ("hub-baseline", "a", "b")
            for day in ("2025-01-04", "2025-01-11", "2025-01-18")
            for place in "xy"
            if model == "hub-baseline" or place == "x" or day == "2025-01-04"
        )
    )
    result = hubscore.evaluate_allocations(table, budget=150)
    assert "plans, 4 lacked a forecast." in page.render(result.tables, result.run)
