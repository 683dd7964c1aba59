"""Fixtures for the tests, and the names that docstring examples may use."""

import os
import shutil
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import hubscore

ROOT = Path(__file__).parent
REAL_DATA = Path(os.environ.get("HUBSCORE_TEST_DATA", ROOT.parent / "shared"))
SLOW_FIXTURES = {"real_data", "browser", "server", "cluster"}


def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


def _fail_a_skip(report):
    """CI has the real data, a browser and every extra, so a skip there hides a test that should have run."""
    in_ci = os.environ.get("CI", "").lower() in ("true", "1") and (REAL_DATA / "hubs").is_dir()
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip((yield))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real hubs and published results, which is not part of the project."""
    if not (REAL_DATA / "hubs").is_dir():
        pytest.skip("needs real hubs and published results: set HUBSCORE_TEST_DATA to their folder")
    return REAL_DATA


@pytest.fixture(scope="session")
def respicast(real_data):
    return real_data / "hubs" / "respicast-2024-25"


@pytest.fixture(scope="session")
def flusight(real_data):
    hub = ROOT / ".cache" / "flusight-2024-25"
    if not hub.is_dir():
        hub.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=hub.parent) as scratch:
            with tarfile.open(real_data / "hubs" / f"{hub.name}.tar.xz") as archive:
                archive.extractall(scratch, filter="data")
            with suppress(OSError):  # another process of the same run got there first
                (Path(scratch) / hub.name).rename(hub)
    return hub


@pytest.fixture(scope="session")
def sample_hub():
    return ROOT / "sample_data"


@pytest.fixture(autouse=True)
def docstring_names(request):
    if not isinstance(request.node, pytest.DoctestItem):
        return
    folder = request.getfixturevalue("tmp_path")
    (folder / "sample_data").symlink_to(ROOT / "sample_data")
    request.getfixturevalue("monkeypatch").chdir(folder)
    quantiles = {("a", "01"): [3, 5, 7], ("a", "02"): [10, 20, 30]}
    quantiles |= {("hub-baseline", "01"): [0, 4, 8], ("hub-baseline", "02"): [5, 10, 15]}
    observations = pd.DataFrame({"location": ["01", "02"], "observed": [10, 20]})
    forecasts = pd.DataFrame(
        [
            (model, location, "quantile", level, float(value))
            for (model, location), values in quantiles.items()
            for level, value in zip([0.25, 0.5, 0.75], values, strict=True)
        ],
        columns=["model_id", "location", "output_type", "output_type_id", "value"],
    ).merge(observations)
    distribution = hubscore.QuantileDistribution([0.25, 0.5, 0.75], [3, 5, 7])
    request.node.dtest.globs.update(
        hubscore=hubscore, pd=pd, forecasts=forecasts, observations=observations, distribution=distribution
    )


@pytest.fixture
def hub(sample_hub, tmp_path):
    """A copy of the sample hub that a test may change."""
    return Path(shutil.copytree(sample_hub, tmp_path / "hub"))
