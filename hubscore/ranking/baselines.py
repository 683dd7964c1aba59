"""Which model is the baseline, by the caller's word or by its name; and which is the hub's ensemble."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from hubscore.errors import unknown
from hubscore.keys import spelling
from hubscore.options.arguments import as_list
from hubscore.options.types import Names

AUTO = "auto"
FLAT_BASELINE = "hubscore-baseline"
_BASELINE_PATTERNS = (r"[^-]+-baseline", r"(?is).*baseline.*")  # in order of preference

# Picks the baseline among the models of one stratum, or None.
Chooser: TypeAlias = Callable[[Collection[str]], str | None]


def is_auto(baseline: Names, models: Collection[str]) -> bool:
    """Whether the baseline is to be found by its name. If a model is called "auto", that model is meant."""
    return [spelling.text_of(name) for name in as_list(baseline)] == [AUTO] and AUTO not in models


def require_models(names: Names, models: Collection[str], role: str = "baseline") -> list[str]:
    """Return the names given for a role as a list, and raise if one is not a model.

    A baseline of "auto" names no model, and gives an empty list.
    """
    if role == "baseline" and is_auto(names, models):
        return []
    named = [spelling.text_of(name) for name in as_list(names)]
    for name in named:
        if name not in models:
            raise unknown(f"{role} named", name, sorted(models))
    return named


def baseline_by_name(models: Collection[str]) -> str | None:
    """Return the only model called `<team>-baseline`, or else the only one with "baseline" in its name.

    The flat baseline that hubscore adds is taken only if that finds none.
    """
    submitted = [name for name in models if name != FLAT_BASELINE]
    for pattern in _BASELINE_PATTERNS:
        matches = [name for name in submitted if re.fullmatch(pattern, name)]
        if len(matches) == 1:
            return matches[0]
    return FLAT_BASELINE if FLAT_BASELINE in models else None


def hub_ensembles(models: list[str], baseline: str) -> list[str]:
    """Pick the hub's own ensemble by its name: that of the baseline's team, or else one named for a hub."""
    team = re.escape(baseline.partition("-")[0])
    for pattern in (rf"{team}-(hub)?ensemble", rf"{team}-.*ensemble.*", r".*hub.*ensemble.*", "ensemble"):
        if matches := [name for name in models if re.fullmatch(pattern, name, re.IGNORECASE)]:
            return matches[:2]
    return []


def baseline_chooser(named: Sequence[str]) -> Chooser:
    """Return a function that picks a stratum's first `named` model, or with none named goes by name."""

    def first_present(models: Collection[str]) -> str | None:
        return next((name for name in named if name in models), None)

    return first_present if named else baseline_by_name
