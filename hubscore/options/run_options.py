"""The options of a batch job: where it works, what it writes and adds, and all the other groups."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

from hubscore.errors import HubscoreError, choose
from hubscore.option_field import (
    FOLDER_TO_WRITE,
    SWITCH,
    TEXT,
    WHOLE_NUMBER,
    OptionGroup,
    option,
)
from hubscore.options.arguments import require_whole
from hubscore.options.ranking_options import PresetOptions, SummaryOptions, TestOptions
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import FilterOptions, TableOptions
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import (
    Format,
    PathLike,
    Progress,
)

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class WorkerOptions(OptionGroup):
    """Where a run's work is done."""

    heading = "Running"

    jobs: int | None = option(None, "Threads. By default, one for each core, up to 8.", WHOLE_NUMBER, "N")
    scheduler: str | None = option(
        None, "Run on the Dask cluster at this address, whose workers can see the files.", TEXT, "ADDRESS"
    )
    client: "Client | None" = option(None, "Run on the cluster of this `distributed.Client`.", recorded=False)
    progress: Progress | None = option(
        None, "A function to call with the work done and the total.", recorded=False
    )

    def __post_init__(self) -> None:
        require_whole("jobs", self.jobs, 1, "Give 1 or more.")


@dataclass(frozen=True)
class OutputOptions(OptionGroup):
    """What a run writes, and whether an error stops it."""

    heading = "Output"

    out: PathLike | None = option(
        None, "Write every table and run.json in this folder.", FOLDER_TO_WRITE, "DIR"
    )
    format: Format = option("csv", "The format of the tables: csv or parquet.", TEXT, "csv|parquet")
    report: bool = option(
        False, "Write an HTML report: report.html beside the tables, or hubscore-report.html.", SWITCH
    )
    strict: bool = option(
        False,
        "Fail if anything was set aside for an error: the exit status is then 1.",
        SWITCH,
        in_python="In Python, it raises `ValidationError`.",
    )
    title: str | None = option(None, "The report's title. By default, the hub's name.", TEXT, "TEXT")
    print_as: Literal["text", "markdown", "latex"] | None = option(
        None,
        "How the leaderboard is printed: text, with its verdict; or the table alone, in markdown or latex.",
        TEXT,
        "text|markdown|latex",
        name="print",
        in_python="In Python, nothing is printed by default.",
        recorded=False,
    )
    full: bool = option(False, "Print every ranking, model and kind of problem.", SWITCH, recorded=False)
    letter: bool = option(
        False,
        "Print a short letter in Markdown instead, and write it as letter.md beside the tables.",
        SWITCH,
        in_python="In Python, it is printed only if it is not written.",
        recorded=False,
    )

    def __post_init__(self) -> None:
        choose("format", self.format, get_args(Format))
        if self.print_as is not None:
            choose("way to print", self.print_as, ("text", "markdown", "latex"))
        if self.letter and self.print_as == "latex":
            raise HubscoreError("The letter is in Markdown. Leave out --letter or --print latex.")


@dataclass(frozen=True)
class AdditionOptions(OptionGroup):
    """What a run adds to the models that it is given."""

    heading = "Adding to the models"

    with_baseline: bool = option(
        False, "Add a flat baseline, hubscore-baseline. It is the baseline if there is no other.", SWITCH
    )
    importance: bool = option(
        False, "Add a table of how much each model lowers the WIS of the mean ensemble of them all.", SWITCH
    )


@dataclass(frozen=True)
class RunOptions(OptionGroup):
    """All the options of a batch job."""

    preset: PresetOptions = field(default_factory=PresetOptions)
    table: TableOptions = field(default_factory=TableOptions)
    filters: FilterOptions = field(default_factory=FilterOptions)
    score: ScoreOptions = field(default_factory=ScoreOptions)
    threshold: ThresholdOptions = field(default_factory=ThresholdOptions)
    summary: SummaryOptions = field(default_factory=SummaryOptions)
    test: TestOptions = field(default_factory=TestOptions)
    workers: WorkerOptions = field(default_factory=WorkerOptions)
    output: OutputOptions = field(default_factory=OutputOptions)
    additions: AdditionOptions = field(default_factory=AdditionOptions)
