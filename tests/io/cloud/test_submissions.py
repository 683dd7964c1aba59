"""A hub's baseline and ensemble can be made from its copy in the cloud."""

import pytest

from tests.support.routes import command

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("words", [["baseline"], ["ensemble"], ["ensemble", "--best", 2]])
def test_the_file_is_that_of_the_hub_itself(s3, sample_hub, tmp_path, words):
    files = [path for path in sample_hub.rglob("*") if path.is_file()]
    address = s3.publish(
        "weekly", {path.relative_to(sample_hub).as_posix(): path.read_bytes() for path in files}
    )
    options = [*words[1:], "--round-id", "2024-12-14", "--out", tmp_path]
    assert "Wrote" in command(words[0], sample_hub, *options).stdout
    assert "Unchanged" in command(words[0], address, *options).stdout
    rounds_read = {path.rpartition("/")[2][:10] for path in s3.fetched if "/model-output/" in path}
    assert max(rounds_read) <= "2024-12-14"
