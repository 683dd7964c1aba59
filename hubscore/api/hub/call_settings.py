"""Apply a settings file to one call of a `Hub`'s method."""

from collections.abc import Mapping
from typing import Any

from hubscore.api.hub.hub_base import HubBase
from hubscore.api.settings import with_settings
from hubscore.options.by_command import COMMANDS
from hubscore.options.table_options import TableOptions
from hubscore.options.types import PathLike
from hubscore.reading.sources import OpenedHub, overridden


def settled_keywords(given: Mapping[str, Any], settings: PathLike | None, section: str) -> dict[str, Any]:
    """Return the keywords of a settings file, and over them those that a call has changed."""
    declared = COMMANDS[section].options
    changed = {
        name: value
        for name, value in given.items()
        if not (isinstance(value, str | bool | None) and value == declared[name].default)
    }
    return with_settings(changed | {"settings": settings}, section)


def reopened(hub: HubBase, keywords: Mapping[str, Any]) -> HubBase:
    """Return the hub with those of the keywords that are about reading and observations."""
    home = hub._home
    if keywords.keys().isdisjoint(TableOptions.declared()):
        return hub
    return type(hub)(
        OpenedHub.at(home.folder, overridden(home.options, TableOptions.of(keywords)), home.path)
    )
