"""`Hub`: making the hub's own submissions, its baseline and its ensemble."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from hubscore.api.hub.call_settings import reopened, settled_keywords
from hubscore.api.hub.hub_base import HubBase
from hubscore.formulas.ensemble.combine import Method
from hubscore.keys.column_names import MODEL
from hubscore.options.round_option import RoundOption
from hubscore.options.signatures import takes_options
from hubscore.options.submission_options import (
    BaselineOptions,
    EnsembleOptions,
    Members,
    Span,
    WritingOptions,
)
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Day, OpenHub, PathLike, Where
from hubscore.problems import raise_or_warn
from hubscore.tables.pandas_dtypes import with_pandas_dtypes
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    from hubscore.run.submit_baseline import HubBaseline
    from hubscore.run.submit_ensemble import HubEnsemble
    from hubscore.submission.write_submission import WrittenFile


class SubmissionMethods(HubBase):
    """The methods that make a round's baseline and ensemble."""

    @takes_options(RoundOption, BaselineOptions, WritingOptions)
    def baseline(
        self,
        round_id: Day = None,
        model_id: str = BaselineOptions.model_id,
        *,
        since: Day = None,
        skip: Span | Sequence[Span] | None = None,
        out: PathLike | None = None,
        overwrite: bool = False,
        settings: PathLike | None = None,
    ) -> pd.DataFrame:
        """Make a round's flat baseline, for the tasks in the hub's config and from what was then known.

        It is the walk of `hubscore.flat_baseline`, within each target's bounds. It covers the numeric targets
        that step ahead, and warns of the others. A negative horizon, or an output other than quantiles, is
        given only where the config requires it.

        Returns
        -------
        DataFrame
            The baseline's forecast table.

        Examples
        --------
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore"):  # this hub's observations have no versions
        ...     flat = hubscore.open_hub("sample_data").baseline("2025-01-18")
        >>> flat.query("location == '02' and output_type_id == 0.5")["value"].nunique()
        1
        """
        given = {"round_id": round_id, "model_id": model_id, "since": since, "skip": skip}
        keywords = settled_keywords({**given, "out": out, "overwrite": overwrite}, settings, "flat_baseline")
        hub = reopened(self, keywords)
        made = baseline_of(hub, keywords)
        raise_or_warn(made.problems)
        write_made(hub, made.table, keywords)
        return _for_users(made.table)

    @takes_options(RoundOption, EnsembleOptions, WritingOptions)
    def ensemble(
        self,
        round_id: Day = None,
        method: Method = EnsembleOptions.method,
        members: Members = None,
        best: int | None = None,
        model_id: str = EnsembleOptions.model_id,
        *,
        where: Where = None,
        whole_numbers: bool | None = None,
        pool_samples: bool | None = None,
        out: PathLike | None = None,
        overwrite: bool = False,
        settings: PathLike | None = None,
    ) -> pd.DataFrame:
        """Make a round's ensemble, within what the hub's config accepts.

        If no metadata has `designated_model`, all models count as designated. Baselines and the hub's own
        ensembles are members only if they are listed, and `model_id` never is. There is a warning for a
        faulty forecast, which is left out; for a member that `review` flags, which is kept; and for a listed
        or designated member that sent nothing.

        Returns
        -------
        DataFrame
            The ensemble's forecast table. Its `attrs` has the list `members`, and `left_out`, which gives
            the reason for each other model.

        Examples
        --------
        >>> hubscore.open_hub("sample_data").ensemble().attrs["left_out"]["hub-baseline"]
        'a baseline'
        """
        given = {
            "round_id": round_id,
            "method": method,
            "members": members,
            "best": best,
            "model_id": model_id,
            "where": where,
            "whole_numbers": whole_numbers,
            "pool_samples": pool_samples,
        }
        keywords = settled_keywords({**given, "out": out, "overwrite": overwrite}, settings, "ensemble")
        hub = reopened(self, keywords)
        made = ensemble_of(hub, keywords)
        raise_or_warn(made.problems, "skip")
        write_made(hub, made.table, keywords)
        table = _for_users(made.table)
        table.attrs |= {"members": made.members[MODEL].tolist(), "left_out": made.left_out}
        return table


def baseline_of(hub: HubBase, keywords: Mapping[str, Any]) -> "HubBaseline":
    """Make the baseline that some keywords describe."""
    from hubscore.run.submit_baseline import hub_baseline

    round_id = hub._round(RoundOption.of(keywords).round_id)
    files = hub._files if hub._submitted_rounds() else []
    return hub_baseline(hub._home, files, round_id, BaselineOptions.of(keywords))


def ensemble_of(hub: HubBase, keywords: Mapping[str, Any]) -> "HubEnsemble":
    """Make the ensemble that some keywords describe."""
    from hubscore.run.submit_ensemble import hub_ensemble

    options, round_id = EnsembleOptions.of(keywords), hub._round(RoundOption.of(keywords).round_id)
    return hub_ensemble(hub._inputs(), round_id, options)


def write_made(hub: HubBase, table: pd.DataFrame, keywords: Mapping[str, Any]) -> "WrittenFile | None":
    """Write a round's table as a submission, if the keywords name a folder."""
    from hubscore.submission.write_submission import write_round

    writing = WritingOptions.of(keywords)
    if writing.out is None:
        return None
    options = TableOptions(config=cast(OpenHub, hub), limits=hub._home.options.limits)
    return write_round(table, Path(writing.out).expanduser(), options, writing.overwrite)


def _for_users(table: pd.DataFrame) -> pd.DataFrame:
    """Give a standard table the dtypes of `Hub.forecasts`."""
    spec = TableSpec.stamped(table)
    assert spec is not None
    return spec.stamp(with_pandas_dtypes(table, spec.config))
