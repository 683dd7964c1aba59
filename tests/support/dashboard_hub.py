"""A hub whose scores can be worked out by hand: every observation is 20."""

import json

import pandas as pd
import yaml

import hubscore

ROUNDS = ["2030-06-01", "2030-06-08", "2030-06-15", "2030-06-22"]
SCHEMA = "https://example.org/schema/v1.1.0/config_schema.json"
IDS = {"median": None, "mean": None, "quantile": [0.1, 0.25, 0.5, 0.75, 0.9], "pmf": ["few", "many"]}


def group(target, types=("median",), rounds=ROUNDS, key=None, kind="continuous"):
    tasks = {"origin_date": rounds, "target": [key or target], "site": ["01", "NO"], "horizon": [0, 1]}
    about = {
        "target_id": target,
        "target_name": f"Wild {target}",
        "target_units": "nests",
        "target_type": kind,
    }
    return {
        "task_ids": {name: {"required": None, "optional": values} for name, values in tasks.items()},
        "output_type": {
            name: {
                "output_type_id": {"required": IDS[name]},
                "is_required": False,
                "value": {"type": "double"},
            }
            for name in types
        },
        "target_metadata": [about | {"target_keys": {"target": key or target}}],
    }


def row(value, round=0, target="bees", type="median", id=None, site="01", horizon=0, model="a-one"):
    return model, ROUNDS[round], target, site, horizon, type, id, value


def make_hub(folder, rows, *entries, observed_rounds=ROUNDS):
    """Each of `entries` is the model tasks of one entry of tasks.json's rounds."""
    rounds = [
        {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": groups}
        for groups in entries or [[group("bees")]]
    ]
    tasks = ["origin_date", "target", "site", "horizon"]
    table = pd.DataFrame(rows, columns=["model_id", *tasks, "output_type", "output_type_id", "value"])
    files = {"hub-config/tasks.json": json.dumps({"rounds": rounds})}
    for (model, day), own in table.groupby(["model_id", "origin_date"]):
        files[f"model-output/{model}/{day}-{model}.csv"] = own.iloc[:, 1:].to_csv(index=False)
    pmf = table["output_type"] == "pmf"
    truth = table.assign(oracle_value=(table["output_type_id"] == "many").astype(int).where(pmf, 20))
    truth = truth.assign(output_type_id=table["output_type_id"].where(pmf)).drop(
        columns=["model_id", "value"]
    )
    truth = truth[truth["origin_date"].isin(observed_rounds)].drop_duplicates()
    files["target-data/oracle-output.csv"] = truth.to_csv(index=False)
    for name, text in files.items():
        (folder / "hub" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "hub" / name).write_text(text)
    return folder / "hub"


def target(name="bees", metrics="ae_point", **more):
    return {"target_id": name, "metrics": metrics, **more}


def build(hub, options={}, text="", **config):  # noqa: B006
    """Write the dashboard beside the hub. `text` is added to the config as it stands."""
    usual = {
        "schema_version": SCHEMA,
        "rounds_idx": 0,
        "targets": [target()],
        "eval_sets": [{"eval_set_name": "all"}],
    }
    config = {key: value for key, value in (usual | config).items() if value is not None}
    (path := hub.with_name("config.yml")).write_text(yaml.safe_dump(config, sort_keys=False) + text)
    return hubscore.write_dashboard(hub, config=path, out=hub.with_name("site"), **options)


def scores(hub, folder="bees/all"):
    return pd.read_csv(hub.with_name("site") / "scores" / folder / "scores.csv")


def page_options(hub):
    return json.loads((hub.with_name("site") / "predevals-options.json").read_text())
