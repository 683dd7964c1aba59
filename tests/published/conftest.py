import tarfile

import pytest

import hubscore


@pytest.fixture(scope="package")
def flusight_result(flusight):
    return hubscore.evaluate(flusight)


@pytest.fixture(scope="package")
def respicast_result(respicast):
    return hubscore.evaluate(respicast)


@pytest.fixture(scope="package")
def cdc(flusight, real_data):
    """The season as the CDC evaluated it."""
    return hubscore.evaluate(
        flusight,
        where=["target=wk inc flu hosp", "output_type=quantile"],
        exclude=real_data / "published" / "cdc-2024-25" / "excluded.csv",
        min_share=0.75,
        scale=["natural", "log"],
    )


@pytest.fixture(scope="package")
def other_hubs(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hubs")
    with tarfile.open(real_data / "hubs" / "other-hubs.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "other-hubs"
