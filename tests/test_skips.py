"""A test may skip on a developer's machine, but not in CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("ci", "outcome"), [("true", "1 failed, 1 error"), ("", "2 skipped")])
def test_a_skip_fails_only_in_ci(tmp_path, ci, outcome):
    (tmp_path / "hubs").mkdir()
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "test_one.py").write_text("import pytest\ndef test(): pytest.skip('no browser')")
    (tmp_path / "test_all.py").write_text("import pytest\npytest.importorskip('not_installed')")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors", "--color=no"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "HUBSCORE_TEST_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert outcome in run.stdout
    assert bool(run.returncode) == bool(ci)
