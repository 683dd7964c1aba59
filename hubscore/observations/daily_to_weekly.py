"""Choose for each target how its days make a week, and advise on that. Only counts of new events add up."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from hubscore import problems
from hubscore.errors import ObservationError, listing, suggestion
from hubscore.formulas.arrays import Index
from hubscore.keys import grouping, spelling
from hubscore.observations import hints
from hubscore.options.arguments import as_aggregates
from hubscore.options.types import Aggregate, Aggregates
from hubscore.problems import INFO, WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import target_name

_CUMULATIVE, _SHARE, _STOCK = "cumulative", "a percentage or share", "a stock"
_WORDS_OF_KIND = {
    _CUMULATIVE: re.compile(r"\b(cum(?!b)\w*|running total|to date)\b"),
    _SHARE: re.compile(
        r"%|\b(pct|perc|percent\w*|per cent|prop|proportions?|shares?|fractions?|positivity|wili)\b"
    ),
    _STOCK: re.compile(r"\b(occupancy|occupied|prevalence)\b"),
}
_SUITABLE_WAY = {_CUMULATIVE: "last", _SHARE: "mean", _STOCK: "mean", "": "sum"}


class ForecastTarget(NamedTuple):
    """One target of some forecasts."""

    name: str  # the config's id, or else its text in the table; blank if the forecasts name none
    aliases: frozenset[str]  # all that a user may call it
    kind: str  # cumulative, a share or a stock, where its name or the config says so; else blank

    def __str__(self) -> str:
        return repr(self.name) if self.name else "the target"


def targets_of(forecasts: pd.DataFrame, spec: TableSpec) -> tuple[Index, list[ForecastTarget]]:
    """List the targets of some forecasts, after each row's position in that list."""
    position, first = grouping.group(forecasts, spec.targets)
    return position, [_described(keys, spec) for keys in problems.tasks_at(forecasts, first, spec.targets)]


def _described(keys: Mapping[str, str], spec: TableSpec) -> ForecastTarget:
    name = description = " ".join(filter(None, keys.values()))
    for listed in spec.config.targets if spec.config else ():
        if all(
            spelling.match_key(keys.get(column, "")) == spelling.match_key(text)
            for column, text in listed.keys.items()
        ):
            name, description = listed.id, f"{description} {listed.id} {listed.name} {listed.units}"
            description += " share" if listed.type == "compositional" else ""
            break
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", description).lower()
    kind = next((kind for kind, pattern in _WORDS_OF_KIND.items() if pattern.search(words)), "")
    return ForecastTarget(name, frozenset({name, *keys.values()}), kind)


def way_for(target: ForecastTarget, aggregate: Aggregates) -> tuple[Aggregate | None, Problem | None]:
    """Return how a target's days make a week, if the option says; and a warning, if that needs one.

    A way that names no target is not applied to one that it cannot suit.
    """
    ways = as_aggregates(aggregate)
    for name, way in ways.items():
        if name is not None and target_name(name) in target.aliases:
            if way != "sum" or not target.kind:
                return way, None
            message = f"{target} looks {target.kind}, yet its days are added up, as --aggregate asks."
            return way, Problem(WARNING, "not_additive", message).with_remedy(advice([target], several=True))
    general = ways.get(None)
    if target.kind == _CUMULATIVE and general in ("sum", "mean"):
        message = f"{target} is cumulative, so a week's observation is its last day's, and not the {general}."
        return "last", Problem(WARNING, "not_additive", message).with_remedy(
            f"Confirm that with {hints.flag('aggregate', f'{target.name}=last')} (aggregate=)."
        )
    if target.kind and general == "sum":
        raise ObservationError(f"The days of {target} cannot be added up. {advice([target], several=True)}")
    return general, None


def advice(targets: Sequence[ForecastTarget], *, several: bool) -> str:
    """Say how to make weeks of some targets' days. With `several`, the forecasts have other targets too."""
    sentences = []
    for target in sorted(targets, key=str):
        by_name = target.name and (several or target.kind)
        way = _SUITABLE_WAY[target.kind]
        flag = hints.flag("aggregate", f"{target.name}={way}" if by_name else way)
        if target.kind == _CUMULATIVE:
            sentences.append(
                f"As {target} is cumulative, take each week's last day with {flag} (aggregate=)."
            )
        elif target.kind:
            sentences.append(
                f"As {target} is {target.kind}, give weekly observations, or average the days with {flag} "
                "(aggregate=)."
            )
        else:
            sentences.append(f"If {target} counts new events, add up each week with {flag} (aggregate=).")
    if not all(target.kind for target in targets):
        sentences.append("For a rate give mean in its place; for a stock or a running total, last.")
    return " ".join(sentences)


def note_of_ways(ways: Mapping[ForecastTarget, Aggregate]) -> Problem:
    """Tell how each target's days were made into weeks."""
    distinct = sorted(set(ways.values()))
    message = f"Each week's observation is the {distinct[0]} of its seven days."
    if len(distinct) > 1:
        each = listing(sorted(f"the {way} for {target}" for target, way in ways.items()), 12)
        message = f"Each week's observation is made of its seven days: {each}."
    return Problem(INFO, "aggregated", message)


def unknown_targets(aggregate: Aggregates, forecasts: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """Warn of each target that the option names, and that neither the forecasts nor the config have."""
    named = [name for name in as_aggregates(aggregate) if name is not None]
    if not named:
        return []
    _, targets = targets_of(forecasts, spec)
    known = sorted({alias for target in targets for alias in target.aliases if alias})
    known += [target.id for target in spec.config.targets] if spec.config else []
    return [
        Problem(
            WARNING,
            "unused_option",
            f"--aggregate (aggregate=) names the target {name!r}, which no forecast has. "
            f"{suggestion(name, known)}",
        )
        for name in named
        if target_name(name) not in known
    ]
