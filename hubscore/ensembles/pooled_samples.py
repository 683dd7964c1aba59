"""Make an ensemble of samples, by drawing whole paths from its members.

`hubscore.scoring.sample_paths` says what a path, a set and a family are. Here the sets of all members for the
same tasks make a *pool*.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.formulas.ensemble.draw_paths import draw_paths
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import ID, MODEL
from hubscore.options.types import Names
from hubscore.problems import WARNING, Problem
from hubscore.scoring.path_columns import FAMILY, PathColumns, families
from hubscore.scoring.sample_paths import SamplePool, draw_columns
from hubscore.tables.batches import Batch, ForecastSet, by_group


class DrawnSamples(NamedTuple):
    """The ensemble's samples, with an entry for each value."""

    forecasts: Index  # the forecast that it was drawn from
    ids: Index  # the number of its path, which no other path of its round has
    values: Vector


def pool_samples(
    checked: ForecastSet, batches: Sequence[Batch], weight: Vector | None, seed: int, joint_across: Names
) -> DrawnSamples:
    """Draw the paths of each round. Their number is the commonest among members, within the config's limits.

    A round's draws depend on the seed, but not on the other rounds or on the order of rows.
    """
    keys = frames.extend(checked.keys, draw_columns(replace(checked, batches=list(batches))))
    samples = SamplePool(keys)
    weight = np.ones(len(keys)) if weight is None else weight
    forecasts = np.concatenate([batch.forecasts for batch in batches])
    forecasts = forecasts[grouping.order(frames.take(keys, forecasts), [*checked.spec.tasks, MODEL])]
    round_name = spelling.key_column(keys, checked.spec.round or "").distinct()

    drawn, left_out = [DrawnSamples(np.empty(0, int), np.empty(0, int), np.empty(0))], []
    for in_round in by_group(forecasts, round_name.codes):
        rng = np.random.default_rng([seed, crc32(round_name.labels[round_name.codes[in_round[0]]].encode())])
        usual_size, last_id = int(np.bincount(samples.size[in_round]).argmax()), 0
        for family, columns in _families(checked, keys, in_round, joint_across):
            on_usual_tasks, whole = _whole_sets(frames.take(keys, family), columns, samples.signature[family])
            left_out.append(family[~(on_usual_tasks & whole)])
            if len(family := family[on_usual_tasks & whole]):
                count = _allowed_count(checked, family[0], usual_size)
                part = _draw(keys, family, columns, samples, weight, count, rng)
                drawn.append(part._replace(ids=part.ids + last_id))
                last_id += int(part.ids.max())
    checked.problems += _left_out(checked, np.concatenate(left_out))
    return DrawnSamples(*map(np.concatenate, zip(*drawn, strict=True)))


def _families(
    checked: ForecastSet, keys: pd.DataFrame, forecasts: Index, joint_across: Names
) -> Iterator[tuple[Index, PathColumns]]:
    """Yield the families of a round. If neither caller nor config says what paths run over, the ids do."""
    spec = checked.spec
    is_stated = spelling.labels(keys[FAMILY]).take(forecasts).where(bool) | (joint_across is not None)
    stated = forecasts[is_stated]
    for rows, columns in families(frames.take(keys, stated), spec, joint_across, []):
        yield stated[rows], columns
    for of_target in by_group(forecasts[~is_stated], grouping.group_numbers(keys, spec.targets)):
        rule = checked.rule_of[of_target[0]] if spec.config else -1
        if spec.config and rule >= 0 and spec.config.rules[rule].compound is not None:
            yield of_target, PathColumns.of([], spec)  # the hub asks for paths of one task
            continue
        table = frames.take(
            checked.table, np.isin(checked.forecast_of_row, of_target), [MODEL, ID, *spec.tasks]
        )
        varying = [name for name in spec.tasks if grouping.varies_within(table, name, [MODEL, ID])]
        yield of_target, PathColumns.of([name for name in varying if name != spec.round], spec)


def _whole_sets(keys: pd.DataFrame, columns: PathColumns, signature: Vector) -> tuple[Mask, Mask]:
    """Mark the forecasts on the usual steps of a path, and those whose set has the same ids on all of those.

    A step, such as a horizon, is usual if most of the models give it.
    """
    member_set, first = grouping.group(keys, [MODEL, *columns.fixed])
    step = grouping.group_numbers(keys, columns.across)
    n_models = np.bincount(step[grouping.first_of_each(keys, [MODEL, *columns.across])])
    is_usual = 2 * n_models > len(grouping.first_of_each(keys, [MODEL]))
    (rows,) = np.nonzero(is_usual[step])
    set_signature = np.zeros(len(first), dtype=signature.dtype)
    set_signature[member_set[rows]] = signature[rows]
    alike = rows[signature[rows] == set_signature[member_set[rows]]]
    is_whole = np.bincount(member_set[alike], minlength=len(first)) == is_usual.sum()
    return is_usual[step], is_whole[member_set]


def _allowed_count(checked: ForecastSet, forecast: int, wanted: int) -> int:
    """Return the number of samples nearest to `wanted` that the config allows for a forecast's task."""
    config = checked.spec.config
    if config is None or checked.rule_of[forecast] < 0:
        return wanted
    return int(np.clip(wanted, *config.rules[checked.rule_of[forecast]].samples))


def _draw(
    keys: pd.DataFrame,
    forecasts: Index,
    columns: PathColumns,
    samples: SamplePool,
    weight: Vector,
    count: int,
    rng: np.random.Generator,
) -> DrawnSamples:
    """Draw `count` paths from each pool of some whole sets. A set weighs its forecasts' mean weight."""
    family_keys = frames.take(keys, forecasts, [MODEL, *columns.fixed])
    pool = grouping.group_numbers(family_keys, columns.fixed)
    member_set, first = grouping.group(family_keys, [MODEL, *columns.fixed])
    order = np.lexsort([member_set, pool])
    sets = forecasts[order].reshape(len(first), -1)  # sets × steps
    pool_of_set = pool[order].reshape(sets.shape)[:, 0]
    source, path = draw_paths(pool_of_set, weight[sets].mean(axis=1), samples.size[sets[:, 0]], count, rng)
    return DrawnSamples(
        forecasts=sets[source].ravel(),
        ids=np.arange(1, len(source) + 1).repeat(sets.shape[1]),
        values=samples.values[samples.start[sets[source]] + path[:, None]].ravel(),
    )


def _left_out(checked: ForecastSet, forecasts: Index) -> list[Problem]:
    """Warn of the sample forecasts from which nothing could be drawn."""
    if not len(forecasts):
        return []
    models = spelling.labels(checked.keys[MODEL]).take(forecasts).used()
    example = problems.describe_row(checked.keys, forecasts[0], [MODEL, *checked.spec.tasks])
    message = (
        f"The ensemble leaves out {counted(len(forecasts), 'sample forecast')} of {listing(models)}, such as "
        f"{example}. Its paths run over the tasks that most of the members' do, and a member needs "
        "the same sample ids on all of them. If paths run over fewer columns, name those with joint_across=."
    )
    return [Problem(WARNING, "samples_left_out", message, count=len(forecasts))]
