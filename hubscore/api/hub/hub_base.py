"""What every method of a `Hub` starts from."""

from functools import cached_property

import pandas as pd

from hubscore.config.choose_round import choose_round
from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.cloud_path import CloudError
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Day,
)
from hubscore.reading import whole_table
from hubscore.reading.find_files import InputFile
from hubscore.reading.sources import Inputs, OpenedHub, open_inputs
from hubscore.tables.spec import TableSpec


class HubBase:
    """An opened hub, with its models, rounds and targets."""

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

    def _round(self, round_id: Day) -> str:
        """Return the round that a caller names, or else the latest that has a submission."""
        return choose_round(round_id, self._home.reader.config, self._submitted_rounds)

    def _submitted_rounds(self) -> list[str]:
        try:
            return self.rounds
        except CloudError:
            raise
        except HubscoreError:  # nothing has been submitted yet
            return []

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
