from datetime import date

import pytest

from hubscore import HubscoreError
from hubscore.config.choose_round import choose_round
from hubscore.config.hub_config import scoring_view
from hubscore.config.tasks_json import parse_tasks_json

ROUNDS = ["2025-01-04", "2025-01-11", "2025-02-01"]
TASK = {"task_ids": {"origin_date": {"optional": ROUNDS}}, "output_type": {"mean": {}}}
ENTRY = {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": [TASK]}
CONFIG = scoring_view(parse_tasks_json({"rounds": [ENTRY]}))


def test_the_default_is_the_latest_listed_round_with_a_submission():
    assert choose_round(None, CONFIG, lambda: ["2025-01-04", "2025-01-11", "2052-01-11"]) == "2025-01-11"
    assert choose_round(None, None, lambda: ["spring", "autumn"]) == "autumn"
    with pytest.raises(HubscoreError, match="--round-id"):
        choose_round(None, CONFIG, list)


def test_a_listed_round_needs_no_submission():
    assert choose_round(date(2025, 2, 1), CONFIG, list) == "2025-02-01"


def test_a_round_with_a_submission_need_not_be_listed():
    assert choose_round("2024-12-28", CONFIG, lambda: ["2024-12-28"]) == "2024-12-28"


def test_an_unknown_round_is_refused_with_the_nearest():
    with pytest.raises(HubscoreError, match="The nearest is 2025-02-01"):
        choose_round("2025-01-31", CONFIG, list)
    with pytest.raises(HubscoreError, match="Did you mean 'autumn'"):
        choose_round("autum", None, lambda: ["spring", "autumn"])
