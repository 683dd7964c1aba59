"""Score and rank a hub."""

from typing import TYPE_CHECKING

import pandas as pd

from hubscore import memory
from hubscore.diagnostics import calibration
from hubscore.options.arguments import as_list
from hubscore.options.groups import (
    AdditionOptions,
    RunOptions,
)
from hubscore.reading.sources import Inputs
from hubscore.report.extras import ReportExtras
from hubscore.run import additions
from hubscore.run.collect import collect
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.log_scale import ON_LOG_SCALE, ScorerWithLogScale, log_scale_verdict
from hubscore.run.record import finish
from hubscore.run.result import Result
from hubscore.run.run_ranking import Ranking
from hubscore.run.score_chunk import FAULTY
from hubscore.run.workers import one_blas_thread, open_workers
from hubscore.scoring import unused_requests

if TYPE_CHECKING:
    pass


@one_blas_thread()
def run_evaluation(inputs: Inputs, options: RunOptions) -> Result:
    scorer, ranking = ScorerWithLogScale.of(options.score), Ranking(options)
    asked = as_list(options.score.metrics)
    adding = options.additions != AdditionOptions()
    with open_workers(options.workers, preload="scipy.special") as workers:
        hub = collect(inputs, options.table, options.filters, scorer, workers, keeps_quantiles=adding)
    if options.additions.with_baseline:
        additions.add_baseline(hub, inputs)
    table, scorer = hub.scores(), hub.job.scorer or scorer
    on_log_scale = table.pop(ON_LOG_SCALE) if ON_LOG_SCALE in table else None
    hub.problems += scorer.unscored(table) + list(unused_requests.all_missing(asked, table))
    rows = hub.account(hub.used, hub.unobserved)
    tables = {"scores": table, **_calibration(hub)}
    if options.additions.importance:
        tables |= additions.importance(hub, options.score)
    context = ReportExtras(hub, options)
    hub.index = pd.DataFrame()  # the largest thing held, and no longer needed
    memory.return_freed(len(table))
    scores = context.with_phase(ranking.score_table(table, hub))
    tables |= ranking.summaries(scores)
    tables |= ranking.verdict(scores, tables["summary"], asked, hub)
    if on_log_scale is not None:
        context.log_scale = log_scale_verdict(table, on_log_scale, tables["leaderboard"], ranking, hub)
    used = {
        "metrics": [name for name in table if name in scores.metrics],
        "scale": [s.name for s in scorer.scales],
    }
    del scores, on_log_scale
    memory.return_freed(len(table))
    return finish("evaluate", inputs, options, used | {"over": ranking.over}, hub, tables, rows, context)


def _calibration(hub: ForecastIndex) -> dict[str, pd.DataFrame]:
    columns, usable = calibration.group_columns(hub.spec), hub.observed & ~hub.flag(FAULTY)
    if not len(ranked := calibration.counted_ranks(hub.index, hub.spec, usable, columns)):
        return {}
    return {
        "calibration": calibration.calibration(ranked, columns),
        "pit_histogram": calibration.rank_histogram(ranked, columns),
    }
