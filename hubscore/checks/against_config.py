"""Check forecasts against a hub's config: their task values, ids and bounds, and what a submission lacks."""

from collections.abc import Sequence
from itertools import islice, product
from math import prod

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.config.hub_config import Choices, HubConfig, Requirement
from hubscore.errors import counted, listing, suggestion
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.keys.output_types import CATEGORY, LEVEL, OUTPUT_TYPES, SAMPLE
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables.batches import Batch, ForecastSet, positions_by_group
from hubscore.tables.standardize import level_of, output_types_of

GIVE_ALL_IDS = "Give them all."  # the remedy for a forecast that lacks a level which the config requires


def id_keys(texts: list[str], output_type: str) -> list[str]:
    """Spell output type ids the standard way, so that those of a forecast and a config can be compared."""
    id_kind, texts = OUTPUT_TYPES[output_type].ids, dates.to_iso(texts)
    if id_kind == CATEGORY:
        return [spelling.match_key(text) if text[:1].isdigit() else text for text in texts]
    numbers = map(level_of if id_kind == LEVEL else spelling.number_of, texts)
    return [
        text if np.isnan(number) else spelling.text_of(number)
        for text, number in zip(texts, numbers, strict=True)
    ]


class _DistinctTasks:
    """The distinct tasks of some forecasts, to be held against one rule after another."""

    def __init__(self, keys: pd.DataFrame, columns: list[str]) -> None:
        self.of_forecast, first = grouping.group(keys, [*columns, TYPE])
        tasks = frames.take(keys, first, [*columns, TYPE])
        self.count = len(tasks)
        self.output_types = output_types_of(tasks)
        self._keys = {name: spelling.key_column(tasks, name) for name in columns}
        self._exact = {name for name in columns if spelling.is_exact(tasks[name])}

    def allowed(self, rule: Requirement, name: str) -> Mask:
        """Mark the tasks whose value in one column the rule allows."""
        choices = rule.tasks.get(name, Choices((), ()))
        if name in self._exact:
            return self._keys[name].isin(choices.all or ("",))
        return self._keys[name].isin(choices.keys)


def match_rules(forecasts: ForecastSet, config: HubConfig | None, severity: str | None) -> Index:
    """Return the position in `config.rules` of the rule that fits each forecast best, or -1 if none does.

    A rule must have the forecast's target and output type; the best allows most of its other task values.
    Given a `severity`, the values that it does not allow are flagged, once for each file and value.
    """
    if config is None:
        return np.full(len(forecasts.keys), -1)
    columns = [name for name in config.task_ids if name in forecasts.spec.tasks]
    targets = [name for name in config.target_columns if name in columns]
    if severity is None and _one_rule_for_each_target(config, targets):
        columns = targets  # nothing is to be flagged, and the other columns cannot change the choice
    tasks = _DistinctTasks(forecasts.keys, columns)
    # A forecast is held to its own round's rule, whatever else it gets wrong.
    weights = {name: len(columns) if name == config.round_column else 1 for name in columns}
    best_rule, fewest_misses = np.full(tasks.count, -1), np.full(tasks.count, np.inf)
    for number, rule in enumerate(config.rules):
        fits = tasks.output_types.equals(rule.output_type)
        for name in targets:
            fits &= tasks.allowed(rule, name)
        if fits.any():
            misses = sum(
                (weights[name] * ~tasks.allowed(rule, name) for name in columns), np.zeros(tasks.count)
            )
            better = fits & (misses < fewest_misses)
            best_rule[better], fewest_misses[better] = number, misses[better]
    rule_of_forecast = best_rule[tasks.of_forecast]
    if severity is None:
        return rule_of_forecast

    for number in np.unique(best_rule[(best_rule >= 0) & (fewest_misses > 0)]):
        rule = config.rules[number]
        for name in columns:
            choices = rule.tasks[name].all if name in rule.tasks else ()
            disallowed = (best_rule == number) & ~tasks.allowed(rule, name)
            _flag_values(forecasts, disallowed[tasks.of_forecast], [name], choices, severity)
    _flag_values(
        forecasts, rule_of_forecast < 0, [*targets, TYPE], _offered_targets(config, targets), severity
    )
    return rule_of_forecast


def _one_rule_for_each_target(config: HubConfig, targets: list[str]) -> bool:
    """Tell whether the target columns and the output type are enough to tell all the rules apart."""
    distinct = {(*(rule.tasks.get(name) for name in targets), rule.output_type) for rule in config.rules}
    return len(distinct) == len(config.rules)


def _offered_targets(config: HubConfig, targets: list[str]) -> list[str]:
    """List each target with each of its output types, as in "wk inc flu hosp quantile"."""
    offered = [
        " ".join([*values, rule.output_type])
        for rule in config.rules
        for values in product(*(rule.tasks[name].all for name in targets if name in rule.tasks))
    ]
    return list(dict.fromkeys(offered))


def _flag_values(
    forecasts: ForecastSet, marked: Mask, columns: list[str], choices: Sequence[str], severity: str
) -> None:
    """Flag the marked forecasts for their values in `columns`, once for each file, model and value."""
    rows = forecasts.first_rows[marked]
    if not len(rows):
        return
    group, first = grouping.group(frames.take(forecasts.table, rows), [FILE, MODEL, *columns])
    values = problems.tasks_at(forecasts.table, rows[first], columns)

    def message(i: int, _: str) -> str:
        hint = suggestion(" ".join(values[i].values()), choices) if choices else "Leave it empty."
        described = problems.describe({name: text or "NA" for name, text in values[i].items()})
        return f"the hub's config does not allow {described}. {hint}"

    forecasts.flag(rows[first], "value_not_allowed", message, severity, np.bincount(group))
    forecasts.faulty[marked] |= severity == ERROR


def check_batch(
    forecasts: ForecastSet,
    batch: Batch,
    ids: list[str],
    rule: Requirement,
    *,
    breach: str | None,
    missing_id_severity: str | None,
) -> None:
    """Check a batch's ids, values and observations against its rule.

    Lacking a required id has a severity of its own, and any other fault has `breach`. None skips the check.
    """
    if batch.kind.listed and missing_id_severity:
        _check_required_ids(forecasts, batch, ids, rule, missing_id_severity)
    if batch.kind.numeric:
        _check_observed(forecasts, batch, rule)
    if breach is not None:
        _check_allowed_ids(forecasts, batch, ids, rule, breach)
        _check_values(forecasts, batch, rule, breach)


def _check_required_ids(
    forecasts: ForecastSet, batch: Batch, ids: list[str], rule: Requirement, severity: str
) -> None:
    """Flag a batch that lacks a required id: as an error for each forecast, or as one warning."""
    absent = [text for text in id_keys(list(rule.ids.required), batch.output_type) if text not in ids]
    if not absent:
        return
    if severity == ERROR:
        remedy = GIVE_ALL_IDS
    else:
        batch, remedy = batch.take(slice(1)), "Scores over other levels do not compare with the hub's."
    message = f"{{}} lacks {batch.output_type} {listing(absent)}, which the hub's config requires."
    forecasts.flag_all(batch, "missing_levels", message, severity, remedy)


def _check_allowed_ids(
    forecasts: ForecastSet, batch: Batch, ids: list[str], rule: Requirement, severity: str
) -> None:
    """Flag ids that the rule does not list, and too few or too many samples."""
    if batch.kind.listed:
        allowed = id_keys(list(rule.ids.all), batch.output_type)
        extra = [text for text in ids if text not in allowed]
        if allowed and extra:
            message = (
                f"{{}} has {batch.output_type} {listing(extra)}, which the hub's config does not allow. "
                "Remove them."
            )
            forecasts.flag_all(batch, "extra_levels", message, severity)
    elif batch.kind.ids == SAMPLE:
        fewest, most = rule.samples
        sample_count = batch.values.shape[1]
        if not fewest <= sample_count <= most:
            message = (
                f"{{}} has {counted(sample_count, 'sample')}. "
                f"The hub's config asks for {_describe_range(rule.samples)}."
            )
            forecasts.flag_all(batch, "sample_count", message, severity)


def _check_values(forecasts: ForecastSet, batch: Batch, rule: Requirement, severity: str) -> None:
    """Flag values outside the rule's bounds, and fractions where it asks for whole numbers."""
    values = batch.values
    low, high = rule.bounds

    def flag(cells: Mask, code: str, wanted: str) -> None:
        forecasts.flag_cells(
            batch,
            cells,
            code,
            lambda i, j, task: (
                f"{task} has the value {values[i, j]:.15g}. The hub's config asks for {wanted}."
            ),
            severity,
        )

    flag((values < low) | (values > high), "out_of_bounds", _describe_range(rule.bounds))
    if rule.whole_numbers:
        flag(np.floor(values) < values, "not_whole", "whole numbers")


def _check_observed(forecasts: ForecastSet, batch: Batch, rule: Requirement) -> None:
    """Warn once of observations outside the forecasts' bounds, which are often in other units."""
    (outside,) = np.nonzero((batch.observed < rule.bounds[0]) | (batch.observed > rule.bounds[1]))
    forecasts.flag(
        batch.rows[outside[:1], 0],
        "observed_out_of_bounds",
        lambda _, task: (
            f"the observation for {task} is {batch.observed[outside[0]]:.15g}, but the hub's config bounds "
            f"forecasts to {_describe_range(rule.bounds)}. If it is in other units, give the right ones with "
            "--observations FILE."
        ),
        WARNING,
        np.array([len(outside)]),
    )


def _describe_range(bounds: tuple[float, float]) -> str:
    low, high = bounds
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:g}" if np.isinf(low) else f"at least {low:g}"
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def missing_tasks(forecasts: ForecastSet, config: HubConfig) -> list[Problem]:
    """Report what each submission lacks of the required tasks and output types.

    Required values are needed in every combination, for each combination of the other columns that the
    submission has. A group of tasks that it leaves out is missed only if nothing in it is optional.
    """
    keys = {name: spelling.key_column(forecasts.keys, name) for name in config.task_ids}
    keys[TYPE] = output_types_of(forecasts.keys)
    source_columns = [name for name in (FILE, MODEL, config.round_column or "") if name in forecasts.table]
    first_rows = frames.take(forecasts.table, forecasts.first_rows, source_columns)
    submission, first = grouping.group(first_rows, list(first_rows.columns))
    sources = problems.tasks_at(first_rows, first, list(first_rows.columns))
    submissions = list(zip(sources, positions_by_group(submission), strict=True))
    missing = []
    for group in dict.fromkeys(rule.group for rule in config.rules):
        rules = [rule for rule in config.rules if rule.group == group]
        missing += _missing_from_group(config, rules, keys, submissions)
    return missing


def _missing_from_group(
    config: HubConfig,
    rules: list[Requirement],
    keys: dict[str, Coded],
    submissions: list[tuple[dict[str, str], Index]],
) -> list[Problem]:
    """Report what is missing from one group of tasks, whose `rules` differ only in their output type.

    `keys` has each forecast's task values. Each submission is its file, model and round, and its forecasts.
    """
    tasks = rules[0].tasks
    unchecked = (*config.derived, config.round_column)
    required = {
        name: choices.required
        for name, choices in tasks.items()
        if choices.required and name not in unchecked
    }
    if required_types := tuple(rule.output_type for rule in rules if rule.required):
        required[TYPE] = required_types
    if not required:
        return []
    others = [name for name in tasks if name not in (*required, *unchecked)]
    compulsory = TYPE in required and not any(tasks[name].optional for name in others)

    every_forecast = np.ones(len(keys[TYPE].codes), dtype=bool)
    fits = {name: keys[name].isin(choices.keys) for name, choices in tasks.items()}
    in_group = np.logical_and.reduce([every_forecast, *fits.values()])
    in_round = fits.get(config.round_column or "", every_forecast)
    as_listed = {
        name: {spelling.match_key(value): value for value in values}
        for name, values in config.spellings.items()
    }
    missing = []
    for source, submitted in submissions:
        combinations = _combinations(keys, submitted[in_group[submitted]], others, list(required))
        if not combinations and compulsory and in_round[submitted[0]]:
            combinations[("",) * len(others)] = set()
        for other_keys, present in combinations.items():
            context = {
                name: as_listed[name].get(key, key) for name, key in zip(others, other_keys, strict=True)
            }
            missing += _missing_combinations(source, context, required, present)
    return missing


def _combinations(
    keys: dict[str, Coded], chosen: Index, outer: list[str], inner: list[str]
) -> dict[tuple[str, ...], set[tuple[str, ...]]]:
    """Map each combination of the `outer` columns among some forecasts to its combinations of the `inner`."""
    columns = [np.array(keys[name].labels)[keys[name].codes[chosen]].tolist() for name in (*outer, *inner)]
    combinations: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
    for row in zip(*columns, strict=True):
        combinations.setdefault(row[: len(outer)], set()).add(row[len(outer) :])
    return combinations


def _missing_combinations(
    source: dict[str, str],
    context: dict[str, str],
    required: dict[str, tuple[str, ...]],
    present: set[tuple[str, ...]],
) -> list[Problem]:
    """Return one problem for the combinations of `required` values that are not `present`, if any."""
    wanted = [set(map(spelling.match_key, values)) for values in required.values()]
    fulfilled = sum(all(key in keys for key, keys in zip(row, wanted, strict=True)) for row in present)
    count = prod(map(len, wanted)) - fulfilled
    if not count:
        return []
    absent = (
        row for row in product(*required.values()) if tuple(map(spelling.match_key, row)) not in present
    )
    examples = [problems.describe(dict(zip(required, row, strict=True))) for row in islice(absent, 3)]
    where = f" for {problems.describe(context)}" if any(context.values()) else ""
    more = f"; and {count - len(examples):,} more" if count > len(examples) else ""
    message = f"required forecasts are missing{where}: {'; '.join(examples)}{more}. Add them."
    file = source.get(FILE)
    return [
        Problem(
            ERROR,
            "missing_tasks",
            problems.place(file) + message,
            file=file,
            model_id=source[MODEL],
            count=count,
            task=context,
        )
    ]
