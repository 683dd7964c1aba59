"""Names for a hub's codes."""

import pandas as pd

from hubscore.config.read_config import read_config
from hubscore.limits import Limits
from hubscore.reading.display_names import name_of, read_hub_name, read_model_names, read_names


def test_the_sources_in_their_order(hub):
    with (hub / "hub-config" / "predevals-config.yml").open("a") as file:
        file.write("task_id_text:\n  location:\n    02: The Wold\n  horizon: {0: This week}\n")
    observed = pd.DataFrame({"location": [1, 77, 78, 79], "location_name": ["Other", "Twin", "Twin", None]})
    names = read_names(hub, read_config(hub, Limits()), [observed])
    shown = [name_of(names, "location", code) for code in ("01", 1, "02", "77", "78", "79")]
    assert shown == ["Aldermere", "Aldermere", "The Wold", "Twin (77)", "Twin (78)", "79"]
    assert names["horizon"] == {"0": "This week"}
    assert read_hub_name(hub) == "Synthetic example hub"


def test_codes_that_differ_only_by_a_zero_keep_their_own_names():
    names = read_names(None, None, [pd.DataFrame({"site": ["01", "1"], "site_name": ["North", "South"]})])
    assert [name_of(names, "site", code) for code in ("01", "1", "001")] == ["North", "South", "001"]


def test_teams_and_damaged_sources(hub):
    folder = hub / "model-metadata"
    (folder / "a-b.yml").write_text("team_name: Team A\nmodel_name: >\n  Random\n  walk\n")
    (folder / "c-d.yaml").write_text("team_name: [unclosed")
    (hub / "auxiliary-data" / "locations.csv").write_bytes(b"\0\1\2")
    (hub / "hub-config" / "admin.json").write_text("[]")
    assert read_model_names(hub, ["a-b", "c-d", "e-f"]) == {"a-b": "Random walk, by Team A"}
    assert (read_names(hub), read_hub_name(hub)) == ({}, "")
