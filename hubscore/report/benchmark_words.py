"""What is said of the benchmarks, the rules that share a budget with no forecast."""

from collections.abc import Iterator

import pandas as pd

from hubscore.allocation.per_capita import PER_CAPITA
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.ranking.statement import Statement, models_of, ranked_rows, without
from hubscore.report.saved_run import SavedRun

_NO_RULE = Statement(
    "The models are not compared with sharing by population.",
    "To add that rule, give --population FILE, a table of location and population.",
)


def rule_of(benchmark: str) -> str:
    """Say what a benchmark does, to follow its name."""
    shares = (
        "in proportion to population"
        if benchmark == PER_CAPITA
        else "in proportions that were fixed beforehand"
    )
    return f"uses no forecast, and shares the whole budget {shares}"


def tests_against(source: SavedRun, benchmark: str, stratum: pd.DataFrame) -> pd.DataFrame | None:
    """Return one stratum's tests of the models against a benchmark, or None if the run saved none."""
    return source.part("benchmark_comparisons", stratum.assign(against=benchmark))


def against_benchmarks(source: SavedRun, board: pd.DataFrame, stratum: pd.DataFrame) -> Iterator[Statement]:
    """Say what each benchmark of an allocation ranking is, and how the best model did against it."""
    if source.run["command"] != "allocate":
        return
    if not source.benchmarks:
        yield _NO_RULE
    best = models_of(without(ranked_rows(board), source.benchmarks))[:1]
    for benchmark in (name for name in source.benchmarks if name in models_of(board)):
        sentences = [f"The rule {benchmark} {rule_of(benchmark)}."]
        tests = tests_against(source, benchmark, stratum)
        if tests is not None:
            of_best = tests[spelling.labels(tests[MODEL]).isin(best) & tests["ratio"].notna()]
            sentences += [_against(row, source) for row in of_best.to_dict("records")]
        yield Statement(" ".join(sentences))


def _against(test: formatting.Row, source: SavedRun) -> str:
    """Put one model's test against a benchmark into words."""
    when = "In a typical round" if source.test.rounds == "equal" else "On the tasks that both have"
    text = f"{when}, the score of {test[MODEL]} is {formatting.ratio(test['ratio'])} times the rule's"
    if not test["lower"] < test["upper"]:  # too few rounds, or one of the two always scores 0
        return f"{text}; these rounds give no interval."
    if test["upper"] < 1 or test["lower"] > 1:
        meaning = f"it is clearly {'better' if test['upper'] < 1 else 'worse'} than the rule"
    else:
        meaning = "these rounds do not tell the two apart"
    return f"{text} (95% interval {formatting.span(test)}), so {meaning}."
