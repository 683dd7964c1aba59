"""Read a hub's config."""

from hubscore.config.hub_config import HubConfig, scoring_view
from hubscore.config.tasks_json import parse_tasks_json
from hubscore.io.cloud_path import AnyPath, open_path
from hubscore.io.documents import CONFIG, DocumentError, read_document
from hubscore.limits import Limits
from hubscore.options.types import Config, OpenHub


def tasks_json_path(path: AnyPath) -> AnyPath:
    """Return the tasks.json of a hub's folder or of its hub-config folder. A file stands for itself."""
    if not path.is_dir():
        return path
    return path / CONFIG.name if (path / CONFIG.name).exists() else path / CONFIG


def read_config(source: Config | AnyPath | HubConfig, limits: Limits) -> HubConfig | None:
    """Read scoring's view of the config of a hub, its hub-config folder or its tasks.json."""
    if source is None or isinstance(source, HubConfig):
        return source
    if isinstance(source, OpenHub):
        return source._home.reader.config  # type: ignore[attr-defined]
    path = tasks_json_path(open_path(source))
    document = read_document(path, limits)
    try:
        return scoring_view(parse_tasks_json(document))
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise DocumentError(
            f"{path} is not a hubverse tasks.json: {reason}. Check it against the schema.", path
        ) from None
