"""The dashboard against what hubPredEvalsData records in its own tests, and what it built for Metrocast."""

import json
import tarfile

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree

pytestmark = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")


def assert_same_table(ours, theirs):
    assert list(ours) == list(theirs)
    names = [name for name in theirs if name in ("model_id", "location", "horizon") or name.endswith("_date")]
    assert ours[names].equals(theirs[names])
    assert_agree(ours.drop(columns=names), theirs.drop(columns=names), 1e-8)


def read(path):
    return pd.read_csv(path, dtype={"location": str})


def test_the_r_tools_own_configs(real_data, tmp_path):
    folder, compared = real_data / "hubverse-tests" / "dashboard", []
    index = pd.read_csv(folder / "index.csv", keep_default_na=False)
    for number, (config, outcome, expected, _) in index.iterrows():
        out = tmp_path / str(number)
        try:
            problems = hubscore.write_dashboard(
                folder / "hub",
                config=folder / config,
                observations=folder / "observations.csv",
                out=out,
                strict_config=True,
                allow_missing_levels=True,
            )
        except HubscoreError as error:
            assert outcome == "invalid", error
            continue
        assert outcome == ("warning" if (problems["code"] == "dashboard_config").any() else "valid"), config
        if expected.endswith(".json"):
            files = out / "predevals-options.json", folder / expected
            assert len({json.dumps(json.loads(file.read_text())) for file in files}) == 1
            compared.append("options")
        elif expected:
            for path in (found := list(out.rglob("scores.csv"))):
                name = "_by_".join(path.relative_to(out).parts[2:-1]).replace(" ", "_")
                theirs = read(folder / expected / f"scores_{name}.csv")
                assert_same_table(
                    read(path), theirs if "_rel" in config else theirs.filter(regex="(?<!skill)$")
                )
            compared.append(len(found))
    assert (len(index), compared) == (37, [15, 15, "options", 10, "options", "options", "options"])


def test_metrocasts_published_files(real_data, tmp_path):
    with tarfile.open(real_data / "hubs" / "other-hubs.tar.xz") as archive:
        archive.extractall(tmp_path, [one for one in archive if "/metrocast/" in one.name], filter="data")
    published, out = real_data / "published" / "metrocast-dashboard", tmp_path / "site"
    with pytest.warns(HubscoreWarning, match=r"schema_version is 1\.0\.0"):
        hubscore.write_dashboard(
            next(tmp_path.rglob("metrocast")), config=published / "predevals-config.yml", out=out
        )
    names = [sorted(path.relative_to(root) for path in root.rglob("scores.csv")) for root in (out, published)]
    assert names[0] == names[1] and len(names[0]) == 20
    for name in names[0]:
        ours, theirs = read(out / name), read(published / name)
        theirs = theirs.sort_values(["model_id", *name.parts[3:-1]], ignore_index=True)  # R now sorts too
        assert (ours.pop("n") <= theirs.pop("n")).all()  # R also counts forecasts with no observation
        assert_same_table(ours, theirs)
    ours, theirs = (json.loads((root / "predevals-options.json").read_text()) for root in (out, published))
    for shown in ours["targets"]:  # the published file is older than these keys
        assert shown.pop("target_name") and shown.pop("target_units")
    assert ours == theirs
