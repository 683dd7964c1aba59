"""One sentence on presets: what a run's preset chose, or else what the recommended one would change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, joined_with_and, listing
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.options.presets import RECOMMENDED, preset_keywords
from hubscore.options.types import RankBy
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import strata_of
from hubscore.ranking.rank_scores import brief_leaderboard
from hubscore.report.rankings import main_first
from hubscore.run.draft import Draft
from hubscore.run.drop_totals import named_totals
from hubscore.run.forecast_index import ForecastIndex, Survey
from hubscore.scoring.metrics import METRICS
from hubscore.tables.horizon_filter import HorizonFilter, horizon_column
from hubscore.tables.totals import rows_of_totals


@dataclass(frozen=True)
class PresetNote:
    """Writes the sentence once a run is ranked. Create it before the forecast index is freed."""

    draft: Draft
    survey: Survey
    total_names: str
    any_horizon_dropped: bool

    @classmethod
    def of(cls, draft: Draft, index: ForecastIndex) -> "PresetNote":
        names = named_totals(index, index.survey.totals)
        return cls(draft, index.survey, names, any_horizon_dropped=index.row_counts["by_horizon"] > 0)

    def text(self, on_log_scale: "pd.Series[float] | None") -> str:
        """Return the sentence, or a blank. `on_log_scale` is each row's ranking score on that scale."""
        preset = self.draft.options.preset.name
        return self._what_would_change(on_log_scale) if preset is None else self._what_was_chosen(preset)

    def _what_was_chosen(self, preset: str) -> str:
        """Say which rules the preset set, apart from those that the user gave."""
        rules, chosen, left_out = preset_keywords(preset, self.draft.options.preset.given), [], []
        if "scale" in rules:
            chosen += self._scales_chosen(by_target="scale_by_target" in rules)
        if "rank_by" in rules:
            chosen.append(f"the {rules['rank_by']} relative score")
        if rules.get("totals") == "drop" and self.total_names:
            left_out.append(self.total_names)
        if rules.get("first_horizon") and self.any_horizon_dropped:
            left_out.append(f"horizons before {rules['first_horizon']}")
        if rules.get("hindcasts") == "drop" and self.any_horizon_dropped:
            left_out.append("hindcasts")
        if rules.get("min_share"):
            left_out.append(f"any model with under {rules['min_share']:.0%} of the tasks")

        if not chosen and not left_out:
            return f"The {preset} preset changed nothing, beside the options that were given."
        opening = f"chose {joined_with_and(chosen)}, and " if chosen else ""
        return f"The {preset} preset {opening}left out {joined_with_and(left_out) or 'nothing'}."

    def _scales_chosen(self, *, by_target: bool) -> list[str]:
        """Name the scale, with the targets that are an exception. Probabilities have no scale."""
        board = self.draft.tables["leaderboard"]
        board = frames.take(board, spelling.labels(board[TYPE]).isin(NUMERIC_TYPES))
        scales = spelling.labels(board[SCALE])
        if not by_target or "natural" not in scales.used():
            return [f"the {name} scale" for name in scales.used()]
        if "log" not in scales.used():
            return ["the natural scale (as some observations are negative)"]
        natural = frames.take(board, scales.equals("natural")).to_dict("records")
        targets = dict.fromkeys(formatting.stratum(row, self.draft.spec.targets) for row in natural)
        return [f"the log scale (natural for {listing(targets)}, where some observations are negative)"]

    def _what_would_change(self, on_log_scale: "pd.Series[float] | None") -> str:
        """Say how the main ranking would differ if the same command also had the recommended preset."""
        options, scores = self.draft.options, self.draft.tables["scores"]
        leaderboard = self.draft.tables["leaderboard"]
        board = main_first(leaderboard, [scale.name for scale in options.score.scales])[0]
        metric = spelling.text_of(board["metric"].iloc[0])
        if metric not in scores or any(known.joint and known.name == metric for known in METRICS):
            return ""  # a path's score cannot be told without some of its tasks

        rules, differences = preset_keywords(RECOMMENDED, options.preset.given), []
        rows = grouping.matching_rows(scores, board[:1], strata_of(board)) >= 0
        values = scores[metric].to_numpy()
        has_numbers = board[TYPE].iloc[0] in NUMERIC_TYPES
        if "scale" in rules and has_numbers and not self.survey.of_negative_targets(board[:1])[0]:
            if on_log_scale is None or on_log_scale[rows].isna().all():
                return ""
            values = on_log_scale.to_numpy()
            differences.append("on the log scale")
        if "rank_by" in rules:
            differences.append("by the pairwise score")
        left_out = self._would_leave_out(rules)
        if names := [name for name, marked in left_out.items() if marked[rows].any()]:
            differences.append(f"without {joined_with_and(names)}")
            rows &= ~np.logical_or.reduce(list(left_out.values()))
        if not differences:
            return ""

        rank_by = "pairwise" if "rank_by" in rules else options.summary.rank_by
        try:
            other = self._ranked_aside(rows, metric, values, rank_by)
        except HubscoreError:  # too little would be left to rank
            return ""
        changes = _changes(board, other, options.test.confidence)
        if not changes:
            return ""
        has_several = len(board) < len(leaderboard)
        stratum = formatting.stratum(board.iloc[0], [name for name in strata_of(board) if name != SCALE])
        where = f" for {stratum}" if has_several else ""
        return (
            f"Add --preset recommended to rank {joined_with_and(differences)}, "
            f"which changes the result{where}: {'; '.join(changes)}."
        )

    def _would_leave_out(self, rules: dict[str, object]) -> dict[str, Mask]:
        """Mark the scores of totals and of hindcasts, under their names, if the preset decides on them."""
        scores, spec, left_out = self.draft.tables["scores"], self.draft.spec, {}
        if "totals" in rules and self.total_names:
            left_out[self.total_names] = rows_of_totals(scores, self.survey.totals)
        if "hindcasts" in rules and horizon_column(spec):
            left_out["hindcasts"] = ~HorizonFilter(drops_hindcasts=True).passing(scores, spec)
        return left_out

    def _ranked_aside(self, rows: Mask, metric: str, values: Vector, rank_by: RankBy) -> pd.DataFrame:
        """Return the leaderboard of some rows of the scores, with `values` for the metric."""
        scores, options = self.draft.tables["scores"], self.draft.options
        table = frames.take(scores, rows, list(scores.columns[: list(scores).index(SCALE) + 1]))
        table[metric] = values[rows]
        aside = replace(self.draft, problems=[])  # they would be about a ranking that no one asked for
        summary = replace(options.summary, rank_by=rank_by)
        return brief_leaderboard(aside.score_table(table), summary, options.test, [metric])


def _changes(now: pd.DataFrame, then: pd.DataFrame, confidence: float) -> list[str]:
    """Say how a second leaderboard differs from the first: in its leader, and in who beats the baseline."""
    changes = []
    leaders = _models(then, then["rank"] == 1)
    if leaders and leaders != _models(now, now["rank"] == 1):
        verb = "ranks first" if len(leaders) == 1 else "tie for first"
        changes.append(f"{listing(leaders, 3)} {verb}")
    better_now, better_then = _clearly_better(now, confidence), _clearly_better(then, confidence)
    for measure, models in better_then.items():
        before = better_now[measure]
        if models == before:
            continue
        beat = f"clearly {'beat' if len(models) > 1 else 'beats'} the baseline {measure}"
        subject = counted(len(models), "model") if models else "no model"
        contrast = "but not the same as now" if len(models) == len(before) else f"not {len(before)}"
        return [*changes, f"{subject} {beat}, {contrast}"]
    return changes


def _models(board: pd.DataFrame, rows: "pd.Series[bool]") -> list[str]:
    return sorted(map(spelling.text_of, board[MODEL][rows]))


def _clearly_better(board: pd.DataFrame, confidence: float) -> dict[str, list[str]]:
    """List the ranked models that clearly beat the baseline, by each of the two measures."""
    neutral = formatting.neutral_value(board["compared_by"].iloc[0])
    ranked = board["rank"].notna()
    in_total = ranked & (board["estimate"] < neutral) & (board["p_value"] < 1 - confidence)
    in_typical_round = ranked & (board["typical_upper"] < neutral)
    return {
        "over the season": _models(board, in_total),
        "in a typical round": _models(board, in_typical_round),
    }
