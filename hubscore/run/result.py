"""The result of a run, and how it is written to a folder and read back."""

import html
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from hubscore.errors import HubscoreError, choose, counted, listing, warn
from hubscore.io import locks, manifests, publish, read_results, safe_names
from hubscore.io.cloud_path import local_path
from hubscore.io.manifests import RESULT_MANIFEST
from hubscore.io.result_tables import FORMATS, write_table
from hubscore.keys import categories, grouping
from hubscore.keys.column_names import MODEL
from hubscore.options.arguments import as_list
from hubscore.options.run_options import OutputOptions
from hubscore.options.types import Format, Names, PathLike
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.report.kept_forecasts import KeptForecasts
from hubscore.report.letter import compose_letter
from hubscore.report.paper_tables import leaderboard_table
from hubscore.report.rankings import doubts
from hubscore.report.recorded_columns import recorded_spec
from hubscore.report.saved_run import SavedRun
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    from hubscore.run.result_plots import ReadForecasts, ResultPlots

FORMAT_VERSION = 1
REPORT, LONE_REPORT, LETTER = "report.html", "hubscore-report.html", "letter.md"
_MODELS_IN_NOTEBOOK = 5  # of each ranking


class Result:
    """The tables of a run, from `evaluate`, `evaluate_allocations` or `read_result`.

    Parameters
    ----------
    tables : mapping of str to DataFrame
        Every table by name. Each is also an attribute, such as `scores`, `leaderboard` or `problems`.
    run : mapping
        What run.json records: the versions, options, inputs and counts of rows.
    inputs : list of paths, optional
        Files that `write` must never replace.

    Examples
    --------
    >>> result = hubscore.evaluate("sample_data", by="horizon")
    >>> len(result.summary), len(result.tables["summary_by_horizon"])
    (6, 24)
    """

    scores: pd.DataFrame
    summary: pd.DataFrame
    leaderboard: pd.DataFrame
    comparisons: pd.DataFrame
    problems: pd.DataFrame
    allocations: pd.DataFrame

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any], inputs: Sequence[PathLike] = ()
    ) -> None:
        self.tables, self.run = dict(tables), dict(run)
        self._inputs = [Path(path) for path in inputs]
        self._read_forecasts: ReadForecasts | None = None  # reads the run's inputs again, for a plot
        self._forecasts_for_report: Callable[[], KeptForecasts] | None = None
        self._explanations_for_report: Callable[[], dict[str, pd.DataFrame]] = dict
        if "names" in self.tables and (spec := TableSpec.stamped(self.tables.get("scores"))):
            names = SavedRun(self.tables, self.run).names
            names.pop(MODEL, None)  # models are shown by their ids
            self.tables["scores"] = replace(spec, names=names).stamp(self.tables["scores"].copy(deep=False))

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"This result has no {name}. Its tables are: {listing(tables, 12)}.")
        return tables[name]

    def __repr__(self) -> str:
        sizes = (f"{name} ({counted(len(table), 'row')})" for name, table in self.tables.items())
        return f"<Result: {', '.join(sizes)}>"

    def _repr_html_(self) -> str:
        """Show the top of each ranking, and the names of the tables, in a notebook."""
        top = ""
        if (board := self.tables.get("leaderboard")) is not None:
            strata = strata_of(board)
            place = pd.Series(0, board.index).groupby(grouping.group_numbers(board, strata)).cumcount()
            columns = [*strata, "rank", MODEL, "metric", "relative", "lower", "upper", "score", "share"]
            shown = board.assign(rank=board["rank"].map(formatting.whole)).loc[
                place < _MODELS_IN_NOTEBOOK, columns
            ]
            top = shown.to_html(index=False, na_rep="", float_format=formatting.number)
        return f"{top}<p>{html.escape(repr(self))}</p>"

    @property
    def plot(self) -> "ResultPlots":
        """The plots of `df.hubscore.plot`, under the run's own rules and names.

        A figure holds the models of the leaderboard, and by default its main target. A keyword that you give
        wins over the run's rule. Where no saved table will do, the forecasts are read again. A result from
        `read_result` must be given them, as in `result.plot(forecasts).pit(bins=5)`.

        Returns
        -------
        Plots
            Each of its methods takes `ax=` and returns Matplotlib Axes.

        Examples
        --------
        >>> ax = hubscore.evaluate("sample_data", min_share=0.75).plot.heatmap(by="phase")
        >>> len(ax.get_yticklabels())
        5
        """
        from hubscore.run.result_plots import ResultPlots

        return ResultPlots(SavedRun(self.tables, self.run), self._read_forecasts)

    def table(self, format: Literal["markdown", "latex", "html"] = "markdown", columns: Names = None) -> str:
        """Return the leaderboard as a rounded table for a paper, with the main target first.

        Parameters
        ----------
        format : {"markdown", "latex", "html"}
            Names of models and targets are escaped for it. LaTeX needs no package.
        columns : str or list of str, optional
            Columns of `leaderboard`, which keep their names. By default, the usual ones under plain titles.

        Returns
        -------
        str
            One table, with a row for each model in each ranking.

        Examples
        --------
        >>> table = hubscore.evaluate("sample_data").table("latex", ["model_id", "relative"])
        >>> table.splitlines()[4][:24]
        'teamA-calibrated & 0.225'
        """
        source = SavedRun(self.tables, self.run)
        for doubt in doubts(source):
            warn(str(doubt))
        return leaderboard_table(source, format, None if columns is None else as_list(columns))

    def text(self, model: str | None = None) -> str:
        """Return a short letter in Markdown: the verdict, the leaders, and what changed since last week.

        Parameters
        ----------
        model : str, optional
            Write to this model's team: its rank, its record against the baseline, and its problems.

        Returns
        -------
        str
            The body of a mail.

        Examples
        --------
        >>> "teamC-biased has rank 5 of 6" in hubscore.evaluate("sample_data").text("teamC-biased")
        True
        """
        return compose_letter(SavedRun(self.tables, self.run), model)

    def write(
        self,
        folder: PathLike,
        *,
        format: Format = OutputOptions.format,
        report: bool = OutputOptions.report,
        letter: bool = OutputOptions.letter,
    ) -> Path:
        """Write every table and run.json, replacing an earlier result in the folder all at once.

        Parameters
        ----------
        folder : path
            It is made if need be. A file that hubscore did not write is never replaced.
        format : {"csv", "parquet"}
            The format of the tables.
        report : bool
            Also write report.html. `forecast_quantiles` is then saved in full, as the page holds it.
        letter : bool
            Also write letter.md, which holds `text()`.

        Returns
        -------
        Path
            The folder.

        Examples
        --------
        >>> folder = hubscore.evaluate("sample_data").write("results", format="parquet")
        >>> (folder / "scores.parquet").exists()
        True
        """
        choose("format", format, FORMATS)
        result = self._for_report() if report else self
        listed = {
            name: {
                "file": f"{safe_names.safe_name(name)}.{format}",
                "columns": read_results.column_kinds(table),
            }
            for name, table in result.tables.items()
        }
        files: list[tuple[str, Callable[[Path], object]]] = [
            (str(listed[name]["file"]), partial(write_table, table, format=format))
            for name, table in result.tables.items()
        ]
        if report:
            files.append((REPORT, partial(Path.write_bytes, data=result._page())))
        if letter:
            files.append((LETTER, partial(Path.write_bytes, data=self.text().encode())))
        path = local_path(folder)
        publish.publish(
            path,
            files,
            manifest=RESULT_MANIFEST,
            details=result.run | {"tables": listed},
            inputs=self._inputs,
        )
        return path

    def report(self, path: PathLike) -> Path:
        """Write the result as one HTML page that works offline.

        Parameters
        ----------
        path : path
            The file. An existing one is replaced only if it is a report of hubscore's.

        Returns
        -------
        Path
            The file.

        Examples
        --------
        >>> hubscore.evaluate("sample_data").report("report.html").name
        'report.html'
        """
        file = local_path(path)
        publish.publish_file(file, self._for_report()._page())
        return file

    def _for_report(self) -> "Result":
        """Return the result with what only a report needs: the models' explanations, and more forecasts."""
        tables, run = dict(self._explanations_for_report()), self.run
        if self._forecasts_for_report is not None:
            kept = self._forecasts_for_report()
            tables["forecast_quantiles"] = kept.table
            run = run | {"context": run["context"] | {"rounds_thinned": kept.rounds_thinned}}
        added = {name: categories.with_natural_categories(table) for name, table in tables.items()}
        return Result(self.tables | added, run) if added else self

    def _page(self) -> bytes:
        """Render the report. Its code is loaded only on use."""
        from hubscore.report.page import render

        return render(self.tables, self.run).encode(errors="backslashreplace")


def read_result(folder: PathLike) -> Result:
    """Open a folder that `Result.write` or `--out` wrote, in this or any earlier release.

    Parameters
    ----------
    folder : path
        It holds run.json and the tables that that lists.

    Returns
    -------
    Result
        With the tables' types as they were. A table that has been edited since draws a warning.

    Examples
    --------
    >>> folder = hubscore.evaluate("sample_data").write("results")
    >>> hubscore.read_result(folder).scores["location"].iloc[0]
    '01'
    """
    path = Path(folder).expanduser()
    with locks.reading(path):
        if not (digests := manifests.listed_files(path, RESULT_MANIFEST)):
            raise HubscoreError(
                f"{path} holds no {RESULT_MANIFEST} of hubscore's. Give a folder that --out wrote."
            )
        run = json.loads((path / RESULT_MANIFEST).read_bytes())
        if run.get("format_version") != FORMAT_VERSION:
            raise HubscoreError(
                f"{path} is in format version {run.get('format_version')}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade hubscore."
            )
        tables = {}
        try:
            for name, entry in run["tables"].items():
                expected, file = digests[entry["file"]], path / entry["file"]
                tables[name] = read_results.read_table(file, entry["columns"])
                if manifests.digest(file) != expected:
                    warn(f"{file} has been changed since hubscore wrote it.")
            if "columns" in run and "scores" in tables:
                recorded_spec(run["columns"]).within(tables["scores"].columns).stamp(tables["scores"])
        except (KeyError, TypeError, AttributeError):
            raise HubscoreError(
                f"{path / RESULT_MANIFEST} is damaged. Restore it, or run hubscore again."
            ) from None
    about_the_folder = ("written_by", "files", "tables")
    return Result(tables, {key: value for key, value in run.items() if key not in about_the_folder})
