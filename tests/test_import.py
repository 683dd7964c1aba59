"""Importing the package gives every DataFrame its accessor, and loads little."""

import subprocess
import sys

import pandas as pd
import pytest

import hubscore


def test_the_accessor_is_found_on_a_frame_and_on_the_class():
    frame = pd.DataFrame({"value": [1.0]})
    assert type(frame.hubscore) is pd.DataFrame.hubscore is hubscore.Accessor
    assert "hubscore" in dir(frame)


@pytest.mark.slow
def test_the_commands_load_no_scoring_until_one_runs():
    code = "import sys, hubscore.cli.commands; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "hubscore.cli.commands" in loaded
    assert "hubscore.scoring" not in loaded and "hubscore.api.accessor" not in loaded
