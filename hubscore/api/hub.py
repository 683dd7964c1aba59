"""`open_hub` and `Hub`: the public face of a hub, whose parts are in `hub/`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hubscore.api.settings import with_settings
from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import counted, listing
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import MODEL, OBSERVED
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import FilterOptions, JoinOptions, TableOptions, WorkerOptions
from hubscore.options.types import (
    Aggregate,
    Config,
    Day,
    Errors,
    Names,
    Observations,
    Pairs,
    PathLike,
    SizeLimits,
    Where,
)
from hubscore.reading import find_files, whole_table
from hubscore.reading.find_files import InputFile
from hubscore.reading.sources import Inputs, OpenedHub, open_inputs, overridden
from hubscore.tables import filters
from hubscore.tables.pandas_dtypes import ordinary
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


class Hub:
    """A forecast hub, from `open_hub`. It reads its files when they are asked for.

    It can be given to `evaluate`, and as `config=` or `observations=`, and brings its options with it.

    Examples
    --------
    >>> hub = hubscore.open_hub("sample_data")
    >>> len(hub.models), len(hub.rounds), hub.targets
    (6, 16, ['wk inc hosp'])
    """

    def __init__(self, home: OpenedHub) -> None:
        self._home = home

    def __repr__(self) -> str:
        sizes = [counted(len(self.models), "model"), counted(len(self.rounds), "round")]
        span = f" from {self.rounds[0]} to {self.rounds[-1]}" if self.rounds else ""
        return (
            f"<Hub {self._home.path}: {', '.join(sizes)}{span}; targets: "
            f"{listing(self.targets) or 'none named'}>"
        )

    def _inputs(self, as_of: Day = None) -> Inputs:
        return open_inputs(self, TableOptions(join=JoinOptions(as_of=as_of)))

    @cached_property
    def _files(self) -> list[InputFile]:
        return self._inputs().found.sources

    @cached_property
    def _table(self) -> tuple[pd.DataFrame, TableSpec]:
        """A row for each model, round and target, for a hub whose names and config do not tell them."""
        table, spec = whole_table.read_table(self._inputs(), self._home.options.errors)
        return frames.take(
            table, grouping.first_of_each(table, [MODEL, *spec.targets, *filter(None, [spec.round])])
        ), spec

    @property
    def models(self) -> list[str]:
        """The models that have submitted.

        Returns
        -------
        list of str
            In alphabetical order.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").models[:2]
        ['hub-baseline', 'hub-ensemble']
        """
        if self._home.hub is None:
            return sorted(spelling.labels(self._table[0][MODEL]).used())
        return sorted({dict(source.partition).get(MODEL, source.model) for source in self._files})

    @property
    def rounds(self) -> list[str]:
        """The rounds that have a submission.

        Returns
        -------
        list of str
            Their dates or names, first to last.

        Examples
        --------
        >>> "2025-01-18" in hubscore.open_hub("sample_data").rounds
        True
        """
        named = {source.round for source in self._files}
        if None in named:
            table, spec = self._table
            named = set(spelling.labels(table[spec.round]).used()) if spec.round else named
        return in_order_of_time(filter(None, named), self._home.reading.config)

    @property
    def targets(self) -> list[str]:
        """What the hub forecasts.

        Returns
        -------
        list of str
            The targets' ids, in the config's order.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").targets
        ['wk inc hosp']
        """
        if (config := self._home.reading.config) is not None:
            listed = [text for name in config.target_columns[:1] for text in config.spellings[name]]
            return [target.id for target in config.targets] or listed
        table, spec = self._table
        return sorted({text for name in spec.targets[:1] for text in spelling.labels(table[name]).used()})

    def forecasts(
        self,
        models: Names = None,
        where: Where = FilterOptions.where,
        as_of: Day = JoinOptions.as_of,
    ) -> pd.DataFrame:
        """Read forecasts with their observations. Only the files that the filters need are read.

        Parameters
        ----------
        models : str or list of str, optional
            By default, all.
        where : str, list or mapping, optional
            The forecasts to keep, such as "horizon=0,1" or {"location": "01"}.
        as_of : date, optional
            Of several versions of an observation, take the latest up to this date.

        Returns
        -------
        DataFrame
            A row for each value, with `observed`. Dates are datetimes, integers are integers and text is
            text. `output_type_id` is a float if every row is a quantile, and otherwise text.

        Examples
        --------
        >>> df = hubscore.open_hub("sample_data").forecasts("hub-ensemble", where="reference_date=2025-01-18")
        >>> len(df[(df.output_type_id == 0.5) & (df.horizon < 2)])
        8
        """
        conditions = filters.parse(where)
        if models is not None:
            conditions += filters.parse({MODEL: as_list(models)})
        table, spec = whole_table.read_joined(
            self._inputs(as_of), conditions, observed=as_of is not None and not conditions
        )
        if OBSERVED not in table:
            table[OBSERVED] = np.nan
        return spec.stamp(ordinary(table, spec.config))

    def observations(
        self,
        as_of: Day = JoinOptions.as_of,
    ) -> pd.DataFrame:
        """Read what was observed.

        Parameters
        ----------
        as_of : date, optional
            Of several versions of an observation, take the latest up to this date.

        Returns
        -------
        DataFrame
            The latest version of each observation, in `observed`, with the dtypes and column names of
            `forecasts`.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").observations().columns.tolist()
        ['target_end_date', 'target', 'location', 'observed']
        """
        home, config = self._home, self._home.reading.config
        options = overridden(home.options, TableOptions(join=JoinOptions(as_of=as_of)))
        table, truth = whole_table.latest_observations(home._replace(options=options))
        if config is not None:
            table = categories.typed(
                truth.named_like(TableSpec.of(config.task_ids, config), table), config.spellings
            )
        return ordinary(table, config)

    def validate(
        self,
        frame_or_path: pd.DataFrame | PathLike | Sequence[PathLike] | None = None,
        *,
        at: Day = None,
        lenient: bool = False,
        skip_config_check: bool = False,
    ) -> pd.DataFrame:
        """Give the hub's verdict on a submission, as `hubscore validate` does.

        Parameters
        ----------
        frame_or_path : DataFrame, path or list of paths, optional
            By default, the whole hub. Each model and round of a frame is checked as the file that it would
            be saved as: dtypes are free, and `model_id`, `round_id` and `observed` may be there.
        at : str, date or datetime, optional
            Hold it to the submission window at this time, or "now". A time with no zone is in the hub's.
        lenient : bool
            Report only what stops fair scoring. A hub with no config always gets this check.
        skip_config_check : bool
            Pass over faults in the hub's own config.

        Returns
        -------
        DataFrame
            The problems table. The hub would accept the submission if no row's `severity` is "error". For a
            frame, `line` is a row's position, counted from 1.

        Examples
        --------
        >>> hub = hubscore.open_hub("sample_data")
        >>> df = hub.forecasts("hub-ensemble", where="reference_date=2025-01-18")
        >>> hub.validate(df.iloc[1:]).query("severity == 'error'")["code"].tolist()
        ['missing_levels']
        """
        from hubscore.run.validate import validate as check

        options = replace(self._home.options, config=self, filesystem=None)
        given = self._home.path if frame_or_path is None else frame_or_path
        found = check(
            given, options, WorkerOptions(), lenient=lenient, at=at, skip_config_check=skip_config_check
        )
        return found.problems


@with_settings("evaluate")
def open_hub(
    path: PathLike,
    *,
    observations: Observations = JoinOptions.observations,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
    same_across: Names = JoinOptions.same_across,
    errors: Errors = TableOptions.errors,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
    settings: PathLike | None = None,
) -> Hub:
    """Open a hub. Only its config is read.

    Parameters
    ----------
    path : path
        A hub's folder, or its address such as s3://bucket.
    observations : DataFrame, path or Hub, optional
        What was observed. By default, the hub's target data. A mapping, or texts such as "TARGET=FILE", give
        each target its own.
    as_of : date, optional
        Of several versions of an observation, take the latest up to this date.
    observed_column, date_offset, aggregate, same_across
        How the observations meet the forecasts; see `hubscore.Accessor`.
    errors : {"raise", "skip"}
        An unreadable file, a value that is not a number or a forecast that stands in two files raises
        `ValidationError`, or is left out with a warning.
    config, task_ids, limits, rename
        How the files are read; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.
    settings : path, optional
        A TOML file of these options. Those given here win.

    Returns
    -------
    Hub
        Its `forecasts`, `observations` and `validate` read the rest.

    Examples
    --------
    >>> hub = hubscore.open_hub("sample_data")
    >>> scores = hub.forecasts(where="horizon=0").hubscore.wis()
    >>> scores.hubscore.summarize("hub-baseline")["model_id"].iloc[0]
    'teamA-calibrated'
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across, as_of)
    options = TableOptions(
        errors,
        config=config,
        task_ids=task_ids,
        limits=limits,
        rename=rename,
        join=join,
        filesystem=filesystem,
    )
    where = find_files.existing(path, filesystem)
    return Hub(OpenedHub.at(find_files.hub_around(where, Limits.of(limits)), options, where))
