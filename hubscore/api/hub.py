"""`open_hub` and `Hub`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd

from hubscore.api.settings import with_settings
from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.cloud_path import CloudError
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import MODEL, OBSERVED
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import FilterOptions, JoinOptions, TableOptions, ValidationOptions, WorkerOptions
from hubscore.options.keywords import HubKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Day,
    Names,
    PathLike,
    Where,
)
from hubscore.problems import raise_or_warn
from hubscore.reading import find_files, whole_table
from hubscore.reading.find_files import InputFile
from hubscore.reading.model_metadata import read_metadata
from hubscore.reading.sources import Inputs, OpenedHub, open_inputs, overridden
from hubscore.tables import filters
from hubscore.tables.pandas_dtypes import with_pandas_dtypes
from hubscore.tables.spec import TableSpec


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
        return self._inputs().found.files

    @cached_property
    def _table(self) -> tuple[pd.DataFrame, TableSpec]:
        """A row for each model, round and target, for a hub whose names and config do not tell them."""
        table, spec = whole_table.read_forecast_table(self._inputs(), self._home.options.errors)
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
        if self._home.folder is None:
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
        return in_order_of_time(filter(None, named), self._home.reader.config)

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
        if (config := self._home.reader.config) is not None:
            listed = [text for name in config.target_columns[:1] for text in config.spellings[name]]
            return [target.id for target in config.targets] or listed
        table, spec = self._table
        return sorted({text for name in spec.targets[:1] for text in spelling.labels(table[name]).used()})

    @takes_options()
    def forecasts(
        self,
        models: Names = None,
        where: Where = FilterOptions.where,
        as_of: Day = JoinOptions.as_of,
        *,
        categorical: bool = False,
    ) -> pd.DataFrame:
        """Read forecasts with their observations. Only the files that the filters need are read.

        Parameters
        ----------
        models : str or list of str, optional
            By default, all.
        categorical : bool
            Give keys as categories and dates as ISO text, which takes much less memory.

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
        return spec.stamp(table if categorical else with_pandas_dtypes(table, spec.config))

    @takes_options()
    def observations(
        self,
        as_of: Day = JoinOptions.as_of,
    ) -> pd.DataFrame:
        """Read what was observed.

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
        home, config = self._home, self._home.reader.config
        options = overridden(home.options, TableOptions(join=JoinOptions(as_of=as_of)))
        table, truth = whole_table.latest_observations(home._replace(options=options))
        if config is not None:
            table = categories.with_natural_categories(
                truth.named_like(TableSpec.of(config.task_ids, config), table), config.spellings
            )
        return with_pandas_dtypes(table, config)

    def metadata(self) -> pd.DataFrame:
        """Read what the hub's `model-metadata` folder says of each model. A faulty file gets a warning.

        Returns
        -------
        DataFrame
            A row for each model that has a metadata file or a submission: `model_id`, and a column for each
            field. A field that is always true or false is logical. Other values stay as they were typed, so
            version 1.10 is text. A model with no file, or a faulty one, has a blank row.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").metadata().query("not designated_model")["model_id"].tolist()
        ['hub-baseline', 'hub-ensemble']
        """
        metadata = read_metadata(self._home.folder, self._home.reader.limits)
        raise_or_warn(metadata.problems)
        try:
            return metadata.table(self.models)
        except CloudError:
            raise
        except HubscoreError:  # nothing has been submitted yet
            return metadata.table()

    @takes_options(ValidationOptions)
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


@takes_options()
def open_hub(path: PathLike, **options: Unpack[HubKeywords]) -> Hub:
    """Open a hub. Only its config is read.

    Parameters
    ----------
    path : path
        A hub's folder, or its address such as s3://bucket.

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
    table = TableOptions.of(with_settings(options, "evaluate"))
    location = find_files.existing(path, table.filesystem)
    return Hub(OpenedHub.at(find_files.hub_around(location, Limits.of(table.limits)), table, location))
