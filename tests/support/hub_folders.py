"""Small hubs, written from a few lines."""

import json
import warnings

import pandas as pd

import hubscore

POINT = {"median": {"output_type_id": {"required": None}, "value": {"type": "double"}}}
THREE = {"quantile": {"output_type_id": {"required": [0.25, 0.5, 0.75]}}}


def group(output_type=POINT, targets=(), **tasks):
    ids = {name: {"required": None, "optional": values} for name, values in tasks.items()}
    return {"task_ids": ids, "output_type": output_type, "target_metadata": list(targets)}


def target(name=None, unit=None, **about):
    keys = None if name is None else {"target": name}
    return {"target_id": name or "only", "target_keys": keys, "time_unit": unit, **about}


def entry(*groups, column=None, name=None):
    return {"round_id_from_variable": name is None, "round_id": name or column, "model_tasks": list(groups)}


def write(root, files, *entries):
    """`files` maps names to text or tables. A name that starts with a slash is a submission."""
    if entries:
        files = files | {"hub-config/tasks.json": json.dumps({"rounds": list(entries)})}
    for name, content in files.items():
        path = root / (f"model-output{name}" if name[0] == "/" else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content)
        else:
            save = {".csv": "to_csv", ".parquet": "to_parquet"}.get(path.suffix)
            getattr(content, save)(path, index=False) if save else content.to_feather(path)
    return root


def medians(values, **tasks):
    return pd.DataFrame({**tasks, "output_type": "median", "output_type_id": None, "value": values})


def said(function, *arguments, **options):
    """What a call returns, and all its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        returned = function(*arguments, **options)
    return returned, " ".join(str(one.message) for one in caught)


def errors(hub, **options):
    """Each forecast's absolute error, which the batch job and the accessor must agree on."""
    batch = hubscore.evaluate(hub, **options).scores["ae_point"].tolist()
    frame, _ = said(lambda: hubscore.open_hub(hub, **options).forecasts().hubscore.score())
    assert frame["ae_point"].tolist() == batch
    return batch


def problems(result, code):
    return " ".join(result.problems.query("code == @code")["message"])
