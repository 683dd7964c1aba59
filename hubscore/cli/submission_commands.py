"""`hubscore baseline` and `hubscore ensemble`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from hubscore.cli import flags, terminal
from hubscore.cli.flags import HubPath, Keywords
from hubscore.errors import HubscoreError, ValidationError, counted, listing
from hubscore.io.screen_text import plain, wrapped
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.options.submission_options import EnsembleOptions
from hubscore.problems import ERROR, Problem, table_of
from hubscore.run.caught_problems import caught_problems
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    from hubscore.api.hub import Hub

BASELINE_EXAMPLE = flags.example("hubscore baseline my-hub --round-id 2025-01-18 --out my-hub")
ENSEMBLE_EXAMPLE = flags.example("hubscore ensemble my-hub --members all --best 3 --out my-hub")


@flags.with_flags("flat_baseline")
def baseline(hub: HubPath, keywords: Keywords) -> None:
    """Make a round's flat baseline, as a submission."""
    from hubscore.api.hub import hub_at
    from hubscore.api.hub.submission_methods import baseline_of

    opened = hub_at(hub, keywords)
    made = baseline_of(opened, keywords)
    lines = [
        *_contents(made.table, made.round_id),
        wrapped(f"It starts from the observations up to {made.last_observed}."),
        *_by_reason("Skipped", made.skipped),
    ]
    _finish(opened, made.table, keywords, lines, made.problems, said=["target_skipped"])


@flags.with_flags("ensemble")
def ensemble(hub: HubPath, keywords: Keywords) -> None:
    """Make a round's ensemble, as a submission, and say who is in it."""
    from hubscore.api.hub import hub_at
    from hubscore.api.hub.submission_methods import ensemble_of

    opened = hub_at(hub, keywords)
    made = ensemble_of(opened, keywords)
    faults = [problem for problem in made.problems if problem.severity == ERROR]
    lines = [
        *_contents(made.table, made.round_id),
        *_members(made.members, EnsembleOptions.of(keywords)),
        *_by_reason("Left out", made.left_out),
        *_by_reason("Faulty forecasts, left out", _codes_by_model(faults)),
        *_by_reason("Flagged by review, and kept", _codes_by_model(made.flags)),
    ]
    _finish(opened, made.table, keywords, lines, made.problems, said=["missing_member"])


def _contents(table: pd.DataFrame, round_id: str) -> Iterator[str]:
    """Count a submission's forecasts of each target and output type."""
    spec = TableSpec.stamped(table)
    assert spec is not None
    yield plain(f"{table[MODEL].iat[0]}, round {round_id}:")
    forecasts = table.iloc[grouping.first_of_each(table, [*spec.tasks, TYPE])]
    for keys, rows in forecasts.groupby([*spec.targets, TYPE], observed=True, sort=False, dropna=False):
        *target, output_type = map(spelling.text_of, keys)
        of_target = f" of {' '.join(target)}" if target else ""
        yield wrapped(counted(len(rows), f"{output_type} forecast") + of_target, "  ")


def _members(members: pd.DataFrame, options: EnsembleOptions) -> Iterator[str]:
    """Name the members. If only the best are taken, say how often each was."""
    method, count = options.method.replace("_", " "), counted(len(members), "member")
    if options.best is None:
        yield f"{count}, method {method}:"
        yield wrapped(", ".join(members[MODEL]), "  ")
        return
    yield wrapped(f"{count}, method {method} of the best {options.best}. Forecasts taken from each:")
    ranked = members.sort_values("n_chosen", ascending=False, kind="stable")
    yield wrapped(", ".join(f"{model} {n:,}" for model, n in ranked[[MODEL, "n_chosen"]].to_numpy()), "  ")


def _codes_by_model(problems: Sequence[Problem]) -> dict[str, str]:
    codes: dict[str, set[str]] = {}
    for problem in problems:
        if problem.model_id:
            codes.setdefault(problem.model_id, set()).add(problem.code)
    return {model: listing(sorted(names)) for model, names in sorted(codes.items())}


def _by_reason(heading: str, reasons: Mapping[str, str]) -> Iterator[str]:
    """List some names under a heading, with a line for each reason."""
    if reasons:
        yield f"{heading}:"
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        yield wrapped(f"{', '.join(names)}: {reason}", "  ")


def _finish(
    hub: "Hub",
    table: pd.DataFrame,
    keywords: Keywords,
    lines: Sequence[str],
    problems: Sequence[Problem],
    said: Collection[str],
) -> None:
    """Print some lines and the problems, but for the codes that are `said` in those. Write the file."""
    from hubscore.api.hub.submission_methods import write_made
    from hubscore.cli.printing import problems_text

    terminal.show("\n".join(lines))
    if unsaid := [problem for problem in problems if problem.code not in said]:
        terminal.remark(problems_text(table_of(unsaid)))
    try:
        with caught_problems() as of_file:
            written = write_made(hub, table, keywords)
    except ValidationError as refusal:
        found = refusal.problems
        assert found is not None
        terminal.remark(problems_text(found[found["severity"] == ERROR]))
        raise HubscoreError(
            "Nothing was written: the hub would refuse the file, for the errors above."
        ) from None
    if of_file:
        terminal.remark(problems_text(table_of(of_file)))
    if written is None:
        terminal.show("Nothing was written. Give --out DIR, such as the hub's own folder.")
    else:
        terminal.show(plain(f"{'Wrote' if written.is_new else 'Unchanged:'} {written.path}"))
