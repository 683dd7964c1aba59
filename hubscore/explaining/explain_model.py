"""The steps of `explain`: find the patterns of a model's gap, replay the fixes, and put both into words."""

from typing import NamedTuple

import pandas as pd

from hubscore.errors import listing
from hubscore.explaining import words
from hubscore.explaining.explanation import Explainer
from hubscore.explaining.gap_table import add_phases, contest_in
from hubscore.explaining.matchup import Contest
from hubscore.explaining.replay import replay
from hubscore.options.explain_options import ExplainOptions
from hubscore.options.table_options import TableOptions
from hubscore.scoring import prepare


class Explained(NamedTuple):
    """The words on a model's gap to another, and that gap on the tasks that they rest on."""

    text: str
    gap: pd.DataFrame


def explain_in_frame(
    frame: pd.DataFrame, model: str, options: ExplainOptions, table: TableOptions
) -> Explained:
    """Explain one of the models in a caller's table."""
    return explain_model(*contest_in(frame, model, options.against, table), options, table)


def explain_model(model: str, contest: Contest, options: ExplainOptions, table: TableOptions) -> Explained:
    """Explain a model of a contest. Any observations of `table` tell what was known at each round."""
    add_phases(contest, table)
    explainer = Explainer(contest, options)
    explanation = explainer.explain(model, options.target)
    fixes = replay(explainer, explanation, table)
    prepare.raise_or_warn(contest.checked, table.errors)

    scope = words.scope_in_words(explanation)
    if explanation.other_targets:
        scope += f" For another target, give --target (target=): {listing(explanation.other_targets)}."
    paragraphs = [*words.findings_in_words(explanation), words.fixes_in_words(fixes), scope]
    return Explained("\n\n".join(paragraphs), contest.table(explanation.matchup))
