"""`Hub`: reading forecasts, observations and metadata."""

import numpy as np
import pandas as pd

from hubscore.api.hub.hub_base import HubBase
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import CloudError
from hubscore.keys import categories
from hubscore.keys.column_names import MODEL, OBSERVED
from hubscore.options.arguments import as_list
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import FilterOptions, JoinOptions, TableOptions
from hubscore.options.types import (
    Day,
    Names,
    Where,
)
from hubscore.problems import raise_or_warn
from hubscore.reading import whole_table
from hubscore.reading.model_metadata import read_metadata
from hubscore.reading.sources import overridden
from hubscore.tables import filters
from hubscore.tables.pandas_dtypes import with_pandas_dtypes
from hubscore.tables.spec import TableSpec


class ReadingMethods(HubBase):
    """The methods that read a hub's files."""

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
