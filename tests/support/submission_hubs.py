"""Small hubs to validate against."""

import json

from tests.support.routes import command, optional, write

ROUND, MODEL = "2031-03-01", "elm-one"
NAME = f"{ROUND}-{MODEL}.csv"
ROUNDS = optional(ROUND, "2031-03-08")
LEVELS = [0.1, 0.5, 0.9]


def output(ids=None, is_required=True, **value):
    return {
        "output_type_id": {"required": ids},
        "is_required": is_required,
        "value": {"type": "double"} | value,
    }


def samples(fewest, most, compound=None, **params):
    params = {"type": "integer", "min_samples_per_task": fewest, "max_samples_per_task": most} | params
    params |= {"compound_taskid_set": compound} if compound else {}
    return {"output_type_id_params": params, "is_required": True, "value": {"type": "double"}}


def task(outputs, **columns):
    about = {"target_id": "moths", "target_name": "Moths", "target_units": "count", "target_keys": None}
    about |= {"target_type": "continuous", "is_step_ahead": False}
    task_ids = {name: values for name, values in ({"origin_date": ROUNDS} | columns).items() if values}
    return {"task_ids": task_ids, "output_type": outputs, "target_metadata": [about]}


def entry(*tasks, **keys):
    due = {"relative_to": "origin_date", "start": -6, "end": 1}
    top = {"round_id_from_variable": True, "round_id": "origin_date", "submissions_due": due}
    return top | {"model_tasks": list(tasks)} | keys


class Hub:
    def __init__(self, folder, *entries, version=5, formats=("csv", "parquet", "arrow"), **keys):
        self.folder = folder / "hub"
        entries = [entry(*entries)] if "task_ids" in entries[0] else list(entries)
        stated = {"schema_version": f"schemas/v{version}.0.0/schema.json"}
        self.tasks = stated | {"rounds": entries} | keys
        self.admin = stated | {"name": "Moths", "maintainer": "Example", "contact": {}}
        self.admin |= {"file_format": list(formats), "timezone": "America/New_York"}
        self.put("hub-config/tasks.json", self.tasks)
        self.put("hub-config/admin.json", self.admin)
        self.put(f"model-metadata/{MODEL}.yml", "team_abbr: elm\nmodel_abbr: one\n")

    def put(self, name, content):
        return write(self.folder / name, json.dumps(content) if isinstance(content, dict) else content)

    def submit(self, content, name=NAME):
        return self.put(f"model-output/{MODEL}/{name}", content)

    def csv(self, *rows):
        """A submission of rows that give the first round's other task columns, and the three usual ones."""
        columns = [*self.tasks["rounds"][0]["model_tasks"][0]["task_ids"], "output_type,output_type_id,value"]
        return "\n".join([",".join(columns), *(f"{ROUND},{row}" for row in rows)]) + "\n"

    def errors(self, *rows):
        return errors(self.submit(self.csv(*rows)))


def problems(*arguments):
    done = command("validate", *arguments, "--format", "json")
    assert done.exit_code != 2, done.output
    report = json.loads(done.stdout)
    assert done.exit_code == (0 if report["valid"] else 1)
    return report["problems"]


def errors(*arguments, severity="error"):
    """The count of each kind."""
    counts = {}
    for problem in problems(*arguments):
        if problem["severity"] == severity:
            counts[problem["code"]] = counts.get(problem["code"], 0) + problem["count"]
    return counts


def messages(*arguments):
    return "\n".join(problem["message"] for problem in problems(*arguments))


def quantiles(cells, values=(1, 2, 3), levels=LEVELS):
    return [f"{cells},quantile,{level},{value}" for level, value in zip(levels, values, strict=False)]
