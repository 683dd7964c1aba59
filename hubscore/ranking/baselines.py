"""Which model is the baseline."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from hubscore.errors import unknown
from hubscore.keys import spelling
from hubscore.options.arguments import as_list
from hubscore.options.types import Names

FLAT_BASELINE = "hubscore-baseline"
Baseline: TypeAlias = Names
Chooser: TypeAlias = Callable[[Collection[str]], str | None]


def require_models(names: Baseline, models: Collection[str], role: str = "baseline") -> list[str]:
    """The names given for a role, which must all be models."""
    given = [spelling.text_of(name) for name in as_list(names)]
    for name in given:
        if name not in models:
            raise unknown(f"{role} named", name, sorted(models))
    return given


def chooser(given: Sequence[str]) -> Chooser:
    """The first given baseline present; with none given, `<team>-baseline`, else the only one so named.

    The flat baseline yields to a hub's own.
    """

    def choose_among(models: Collection[str]) -> str | None:
        if given:
            return next((name for name in given if name in models), None)
        own = [name for name in models if name != FLAT_BASELINE]
        for pattern in (r"[^-]+-baseline", r"(?is).*baseline.*"):
            if len(found := [name for name in own if re.fullmatch(pattern, name)]) == 1:
                return found[0]
        return FLAT_BASELINE if FLAT_BASELINE in models else None

    return choose_among
