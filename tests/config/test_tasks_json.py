"""The one parse of tasks.json, and the views that are taken of it."""

import math
import pickle

import pyarrow as pa
import pytest

from hubscore.config.exact_rounds import column_types, rounds_of
from hubscore.config.hub_config import config_of, scoring_view
from hubscore.config.tasks_json import parse_tasks_json


def entry(days, **others):
    task_ids = {
        "origin_date": {"required": None, "optional": days},
        "pond": {"required": " north", "optional": ["NA"]},
        "horizon": {"required": [1], "optional": [2]},
        "depth": {"required": ["NA"], "optional": None},
    }
    outputs = {
        "quantile": {"output_type_id": {"required": [0.25, 0.75]}, "value": {"minimum": 0}},
        "sample": {"is_required": False, "output_type_id_params": {"max_samples_per_task": 9}},
    }
    model_tasks = [{"task_ids": task_ids, "output_type": outputs}]
    return {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": model_tasks} | others


TASKS = parse_tasks_json(
    {
        "derived_task_ids": "depth",
        "rounds": [entry(["2031-03-01", "2031-03-08"]), entry(["2031-03-15"], derived_task_ids=[])],
    }
)


def test_scoring_repairs_spellings_and_the_validator_keeps_them():
    assert scoring_view(TASKS).spellings["pond"] == ["north", "NA"]
    (task,) = rounds_of(TASKS)[0].model_tasks
    assert list(task.values("pond")) == [" north", "NA"]
    assert list(task.values("depth")) == [""]


def test_both_views_agree_on_rounds_and_outputs():
    config, rounds = scoring_view(TASKS), rounds_of(TASKS)
    days = ["2031-03-01", "2031-03-08", "2031-03-15"]
    assert list(config.rounds) == [hub_round.id for hub_round in rounds] == days
    expected = [(True, (0, math.inf)), (False, (-math.inf, math.inf))]
    assert [(rule.required, rule.bounds) for rule in config.rules[:2]] == expected
    assert [(output.required, output.bounds) for output in rounds[0].model_tasks[0].outputs] == expected


def test_an_entry_may_override_the_derived_task_ids_with_none():
    assert [hub_round.derived for hub_round in rounds_of(TASKS)] == [("depth",), ("depth",), ()]


def test_column_types_follow_the_listed_values():
    types = column_types(TASKS)
    assert types.field("origin_date").type == pa.date32()
    assert types.field("horizon").type == pa.int32()
    assert types.field("output_type_id").type == pa.string()


@pytest.mark.parametrize("tasks_json", [TASKS, TASKS.only_entry(1)])
def test_a_config_survives_as_text_and_as_a_pickle(tasks_json):
    config = scoring_view(tasks_json)
    assert config_of(config.text) == config == pickle.loads(pickle.dumps(config))


def test_one_entry_has_only_its_own_rounds():
    assert scoring_view(TASKS.only_entry(1)).rounds == ("2031-03-15",)


def test_scoring_needs_only_task_ids_and_output_types():
    bare = {"rounds": [{"model_tasks": [{"task_ids": {"pond": None}, "output_type": {"mean": {}}}]}]}
    config = scoring_view(parse_tasks_json(bare))
    assert (config.task_ids, config.rounds, config.round_column) == (["pond"], (), None)
