"""Hold forecasts against a hub's config."""

from collections.abc import Sequence
from itertools import islice, product
from math import prod

import numpy as np

from hubscore import problems
from hubscore.config.hub_config import Choices, HubConfig, Requirement
from hubscore.errors import counted, listing, suggestion
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import dates, frames, grouping
from hubscore.keys import spelling as key_spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.keys.output_types import CATEGORY, LEVEL, OUTPUT_TYPES, SAMPLE
from hubscore.keys.spelling import number_of
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables.batches import Batch, ForecastSet, members
from hubscore.tables.standardize import level_of, output_types_of


def id_keys(texts: list[str], output_type: str) -> list[str]:
    """Output type ids in one spelling."""
    if OUTPUT_TYPES[output_type].ids == CATEGORY:
        return [key_spelling.match_key(text) if text[:1].isdigit() else text for text in dates.to_iso(texts)]
    read = level_of if OUTPUT_TYPES[output_type].ids == LEVEL else number_of
    return [
        text if np.isnan(number := read(text)) else key_spelling.text_of(number)
        for text in dates.to_iso(texts)
    ]


def match_rules(found: ForecastSet, config: HubConfig | None, severity: str | None) -> Index:
    """The rule of the same target and output type that fits each forecast best, or -1.

    Task values that this rule does not allow are flagged, once for each file and value.
    """
    if config is None:
        return np.full(len(found.keys), -1)
    names = [name for name in config.task_ids if name in found.spec.tasks]
    # Without a severity only the choice matters, which rests on the columns in which the rules differ.
    targets = [name for name in config.target_columns if name in names]
    if severity is None and len(
        {(*(rule.tasks.get(n) for n in targets), rule.output_type) for rule in config.rules}
    ) == len(config.rules):
        names = targets
    task, first = grouping.group(found.keys, [*names, TYPE])
    distinct = frames.take(found.keys, first, [*names, TYPE])
    columns, kinds = (
        {name: key_spelling.key_column(distinct, name) for name in names},
        output_types_of(distinct),
    )
    exact = {name for name in names if key_spelling.is_exact(distinct[name])}
    best, misses = np.full(len(first), -1), np.full(len(first), np.inf)

    def allowed(rule: Requirement, name: str) -> Mask:
        choices = rule.tasks.get(name, Choices((), ()))
        return columns[name].where(((choices.all or ("",)) if name in exact else choices.keys).__contains__)

    for number, rule in enumerate(config.rules):
        fits = kinds.equals(rule.output_type)
        for name in targets:
            fits &= allowed(rule, name)
        if fits.any():
            # A forecast is held to its own round's rule, whatever else it gets wrong.
            weights = {name: len(names) if name == config.round_column else 1 for name in names}
            missed = sum((weights[name] * ~allowed(rule, name) for name in names), np.zeros(len(best)))
            better = fits & (missed < misses)
            best[better], misses[better] = number, missed[better]
    if severity is None:
        return best[task]
    for number in np.unique(best[(best >= 0) & (misses > 0)]):
        rule = config.rules[number]
        for name in names:
            choices = rule.tasks[name].all if name in rule.tasks else ()
            _flag_values(found, ((best == number) & ~allowed(rule, name))[task], [name], choices, severity)
    offered = dict.fromkeys(
        " ".join([*values, rule.output_type])
        for rule in config.rules
        for values in product(*(rule.tasks[name].all for name in targets if name in rule.tasks))
    )
    _flag_values(found, best[task] < 0, [*targets, TYPE], list(offered), severity)
    return best[task]


def _flag_values(
    found: ForecastSet, which: Index, names: list[str], choices: Sequence[str], severity: str
) -> None:
    rows = found.first[which]
    if not len(rows):
        return
    same, first = grouping.group(frames.take(found.table, rows), [FILE, MODEL, *names])
    values = problems.tasks_at(found.table, rows[first], names)

    def message(i: int, _: str) -> str:
        hint = suggestion(" ".join(values[i].values()), choices) if choices else "Leave it empty."
        given = problems.describe({name: text or "NA" for name, text in values[i].items()})
        return f"the hub's config does not allow {given}. {hint}"

    found.flag(rows[first], "value_not_allowed", message, severity, np.bincount(same))
    found.faulty[which] |= severity == ERROR


def check_batch(
    found: ForecastSet,
    batch: Batch,
    ids: list[str],
    rule: Requirement,
    severity: str | None,
    lacking: str | None,
) -> None:
    """`lacking` is how grave it is to lack a required id."""
    kind, values = batch.output_type, batch.values
    absent = (
        [text for text in id_keys(list(rule.ids.required), kind) if text not in ids]
        if batch.kind.listed
        else []
    )
    if absent and lacking:
        message = f"{{}} lacks {kind} {listing(absent)}, which the hub's config requires. "
        remedy = (
            "Give them all."
            if lacking == ERROR
            else "Scores over other levels do not compare with the hub's."
        )
        found.flag_all(
            batch if lacking == ERROR else batch.take(slice(1)), "missing_levels", message + remedy, lacking
        )
    if batch.kind.numeric:
        _check_observed(found, batch, rule)
    if severity is None:
        return
    if batch.kind.listed:
        known = id_keys(list(rule.ids.all), kind)
        if known and (extra := [text for text in ids if text not in known]):
            message = f"{{}} has {kind} {listing(extra)}, which the hub's config does not allow. Remove them."
            found.flag_all(batch, "extra_levels", message, severity)
    elif batch.kind.ids == SAMPLE and not rule.samples[0] <= values.shape[1] <= rule.samples[1]:
        given = counted(values.shape[1], "sample")
        message = f"{{}} has {given}. The hub's config asks for {_range(rule.samples)}."
        found.flag_all(batch, "sample_count", message, severity)
    found.flag_cells(
        batch,
        (values < rule.bounds[0]) | (values > rule.bounds[1]),
        "out_of_bounds",
        lambda i, j, name: (
            f"{name} has the value {values[i, j]:.15g}. The hub's config asks for {_range(rule.bounds)}."
        ),
        severity,
    )
    if rule.whole_numbers:
        found.flag_cells(
            batch,
            np.floor(values) < values,
            "not_whole",
            lambda i, j, name: (
                f"{name} has the value {values[i, j]:.15g}. The hub's config asks for whole numbers."
            ),
            severity,
        )


def _check_observed(found: ForecastSet, batch: Batch, rule: Requirement) -> None:
    """An observation that no forecast may reach is often in other units."""
    (outside,) = np.nonzero((batch.observed < rule.bounds[0]) | (batch.observed > rule.bounds[1]))
    found.flag(
        batch.rows[outside[:1], 0],
        "observed_out_of_bounds",
        lambda _, name: (
            f"the observation for {name} is {batch.observed[outside[0]]:.15g}, but the hub's config bounds "
            f"forecasts to {_range(rule.bounds)}. If it is in other units, give the right ones with "
            "--observations FILE."
        ),
        WARNING,
        np.array([len(outside)]),
    )


def _range(bounds: tuple[float, float]) -> str:
    low, high = bounds
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:g}" if np.isinf(low) else f"at least {low:g}"
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def missing_tasks(found: ForecastSet, config: HubConfig) -> list[Problem]:
    """What each submission lacks of the required tasks and output types.

    Required values are needed in every combination, for each combination of the other columns that the
    submission has. A group of tasks that it leaves out is missed only if nothing in it is optional.
    """
    free = (*config.derived, config.round_column)
    columns = {name: key_spelling.key_column(found.keys, name) for name in config.task_ids} | {
        TYPE: output_types_of(found.keys)
    }
    origin = frames.take(
        found.table,
        found.first,
        [name for name in (FILE, MODEL, config.round_column or "") if name in found.table],
    )
    submission, first = grouping.group(origin, list(origin.columns))
    sources = problems.tasks_at(origin, first, list(origin.columns))
    spelling = {
        name: {key_spelling.match_key(x): x for x in values} for name, values in config.spellings.items()
    }
    missed = []
    for group in dict.fromkeys(rule.group for rule in config.rules):
        rules = [rule for rule in config.rules if rule.group == group]
        tasks = rules[0].tasks
        required = {
            name: choices.required for name, choices in tasks.items() if choices.required and name not in free
        }
        required[TYPE] = tuple(rule.output_type for rule in rules if rule.required)
        required = {name: values for name, values in required.items() if values}
        others = [name for name in tasks if name not in (*required, *free)]
        fits = {name: columns[name].isin(choices.keys) for name, choices in tasks.items()}
        inside = np.logical_and.reduce([np.ones(len(submission), bool), *fits.values()])
        in_round = fits.get(config.round_column or "", np.ones(len(submission), bool))
        compulsory = TYPE in required and not any(tasks[name].optional for name in others)
        for source, own in zip(sources, members(submission), strict=True):
            given: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
            texts = {
                name: np.array(columns[name].labels)[columns[name].codes[own[inside[own]]]].tolist()
                for name in (*others, *required)
            }
            for row in zip(*texts.values(), strict=True):
                given.setdefault(row[: len(others)], set()).add(row[len(others) :])
            if not given and compulsory and in_round[own[0]]:
                given[("",) * len(others)] = set()
            for context, have in given.items() if required else ():
                named = {
                    name: spelling[name].get(key, key) for name, key in zip(others, context, strict=True)
                }
                missed += _absent(source, named, required, have)
    return missed


def _absent(
    source: dict[str, str],
    context: dict[str, str],
    required: dict[str, tuple[str, ...]],
    have: set[tuple[str, ...]],
) -> list[Problem]:
    wanted = [set(map(key_spelling.match_key, values)) for values in required.values()]
    count = prod(map(len, wanted)) - sum(all(map(set.__contains__, wanted, row)) for row in have)
    if not count:
        return []
    absent = (
        row for row in product(*required.values()) if tuple(map(key_spelling.match_key, row)) not in have
    )
    examples = [problems.describe(dict(zip(required, row, strict=True))) for row in islice(absent, 3)]
    where = f" for {problems.describe(context)}" if any(context.values()) else ""
    more = f"; and {count - len(examples):,} more" if count > len(examples) else ""
    message = f"required forecasts are missing{where}: {'; '.join(examples)}{more}. Add them."
    file = source.get(FILE)
    return [
        Problem(
            ERROR, "missing_tasks", problems.place(file) + message, file, None, source[MODEL], count, context
        )
    ]
