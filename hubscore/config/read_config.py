"""Read a hub's config."""

from hubscore.config.hub_config import HubConfig, parse_config
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath, open_path
from hubscore.io.documents import CONFIG, read_document
from hubscore.limits import Limits
from hubscore.options.types import Config, OpenHub


def read_config(source: Config | AnyPath | HubConfig, limits: Limits) -> HubConfig | None:
    """The config of a hub, its hub-config folder or its tasks.json."""
    if source is None or isinstance(source, HubConfig):
        return source
    if isinstance(source, OpenHub):
        return source._home.reading.config  # type: ignore[attr-defined]
    path = open_path(source)
    if path.is_dir():
        path = path / CONFIG.name if (path / CONFIG.name).exists() else path / CONFIG
    document = read_document(path, limits)
    try:
        return parse_config(document)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise HubscoreError(
            f"{path} is not a hubverse tasks.json: {reason}. Check it against the schema."
        ) from None
