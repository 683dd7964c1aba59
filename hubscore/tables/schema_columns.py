"""The columns, types and bounds of every table, for the schemas.

Only built-in checks appear here, since pandera's export drops others. Keys take any dtype, and task
columns are whatever a hub uses, so they are not listed. Checks across rows are made on the batches.
"""

from collections.abc import Iterable

import pandera.pandas as pa

from hubscore import problems
from hubscore.keys.output_types import OUTPUT_TYPES

# The scores that no convention makes negative. A coverage may be in percent, and a bias in any unit.
LOSSES = (
    r"^(wis|(fair_)?crps|qs|(threshold_)?brier|rps|[as]e_(median|mean|point)"
    r"|(energy|variogram)_score|interval_score(_[\d.]+)?)$"
)


def _key(
    description: str, allowed: Iterable[str] = (), *, nullable: bool = False, required: bool = True
) -> pa.Column:
    """Describe a column of any dtype, which may be held to some `allowed` values."""
    checks = [pa.Check.isin(list(allowed))] if allowed else None
    return pa.Column(checks=checks, description=description, nullable=nullable, required=required)


def _number(
    description: str,
    low: float | None = None,
    high: float | None = None,
    *,
    nullable: bool = True,
    required: bool = True,
) -> pa.Column:
    """Describe a column of floats, which may be held from `low` to `high`."""
    checks = [check(bound) for check, bound in ((pa.Check.ge, low), (pa.Check.le, high)) if bound is not None]
    return pa.Column(
        float, checks, description=description, coerce=True, nullable=nullable, required=required
    )


def _count(description: str, *, nullable: bool = False, required: bool = True) -> pa.Column:
    return pa.Column(
        "Int64", pa.Check.ge(0), description=description, coerce=True, nullable=nullable, required=required
    )


def _flag(description: str) -> pa.Column:
    return pa.Column(bool, description=description, coerce=True)


def _optional_key(description: str) -> pa.Column:
    """Describe a column that a table may lack, or leave blank."""
    return _key(description, nullable=True, required=False)


def _numbers_matching(description: str, low: float | None = None, high: float | None = None) -> pa.Column:
    """Describe the columns of floats, if there are any, whose names match a pattern."""
    column = _number(description, low, high, required=False)
    column.regex = True
    return column


def _metric_columns() -> dict[str, pa.Column]:
    """Describe the scores, by patterns for their names."""
    return {
        LOSSES: _numbers_matching("A score; lower is better.", 0),
        "^(overprediction|underprediction|dispersion)$": _numbers_matching(
            "A part of the WIS or the CRPS.", 0
        ),
        "^(integrated_)?allocation_score$": _numbers_matching(
            "The loss less the oracle's; lower is better.", 0
        ),
        "^(shortage|allocation_loss|oracle_loss)$": _numbers_matching(
            "The unmet need, and the two losses.", 0
        ),
        "^(log_score|dss|cost_loss)$": _numbers_matching("A score that may be negative; lower is better."),
        "^interval_coverage_.+$": _numbers_matching("The share covered.", 0, 1),
        "^interval_width_.+$": _numbers_matching("The width of a central interval.", 0),
        "^bias$": _numbers_matching("From -1, too low, to 1, too high.", -1, 1),
        "^importance$": _numbers_matching(
            "How much the model lowers the ensemble's score; higher is better."
        ),
        "^importance_se$": _numbers_matching("Its standard error, where it was estimated.", 0),
        "^standardized_rank$": _numbers_matching("From 0, the worst on the task, to 1, the best.", 0, 1),
        "^rel_.+$": _numbers_matching("A score relative to the baseline's.", 0),
        "^diff_.+$": _numbers_matching("A score less the baseline's."),
    }


def _model_columns() -> dict[str, pa.Column]:
    """Describe the columns that say whose forecast a row is about, and of what kind."""
    return {
        "model_id": _key("The model."),
        "output_type": _key("What was forecast.", OUTPUT_TYPES, required=False),
        "scale": _key("The scale that was scored, which may be your own.", required=False),
        "joint_across": _optional_key("The columns that a sample's path runs over."),
    }


def _test_columns(*, nullable: bool) -> dict[str, pa.Column]:
    """Describe the result of testing one model against another."""
    return {
        "n_rounds": _count("Rounds with a shared task.", nullable=nullable),
        "rounds_won": _count("Rounds with the lower total.", nullable=nullable),
        "lower": _number("The interval's lower end."),
        "upper": _number("The interval's upper end; inf if unbounded."),
        "p_value": _number("Two-sided, for no difference.", 0, 1),
        "p_adjusted": _number("With Holm's adjustment.", 0, 1),
    }


def _standing_columns() -> dict[str, pa.Column]:
    """Describe how many tasks a model has, and what it is measured against."""
    return {
        "n": _count("The model's own forecasts."),
        "share": _number("Its part of the baseline's tasks, or of all tasks.", 0, 1),
        "baseline": _optional_key("The model that the relative scores are against."),
    }


def _allocation_columns() -> dict[str, pa.Column]:
    """Describe a location's part of a budget."""
    return _model_columns() | {
        "budget": _number("What there was to share.", 0, nullable=False),
        "allocation": _number("What the location gets.", 0, nullable=False),
        "observed": _number("What it needed.", required=False),
    }


COLUMNS = {
    "forecasts": {
        "model_id": _key("The model."),
        "output_type": _key("What the value is.", OUTPUT_TYPES),
        "output_type_id": _key("The level, sample, category or threshold.", nullable=True),
        "value": _number("The forecast.", nullable=False),
        "observed": _key("What happened, once joined.", nullable=True, required=False),
        "widen": _optional_key("Once recalibrated, the factor on each distance from the median."),
        "shift": _optional_key(
            "Once recalibrated, what was added on the log scale, or else the natural one."
        ),
    },
    "observations": {
        "observed": _key(
            "What happened: a number, 0 or 1 in an oracle's pmf and cdf rows, or a category.", nullable=True
        ),
        "as_of": _key("When this version was published.", nullable=True, required=False),
    },
    "scores": _model_columns()
    | _metric_columns()
    | {
        "output_type_id": _optional_key("The level, for the quantile score."),
        "budget": _number("What there was to share.", 0, required=False),
        "scored_levels": _optional_key("The quantile levels, where they are not the usual 23."),
        "joint_tasks": _optional_key("The tasks of a path that were scored together."),
        "threshold": _number("The level whose passing was forecast.", required=False),
        "probability": _number("The chance given to a value above it.", 0, 1, required=False),
        "event": _optional_key("With a threshold: 1 if the observation passed it, and else 0."),
    },
    "summary": _model_columns()
    | _standing_columns()
    | _metric_columns()
    | {
        "budget": _number("What there was to share.", 0, required=False),
        "n_filled": _count("Tasks that were filled in.", required=False),
        "n_shared": _count("Tasks shared with the baseline.", required=False),
        "^n_zero_.+$": _numbers_matching("Shared tasks on which either score is 0.", 0),
    },
    "comparisons": _model_columns()
    | _test_columns(nullable=False)
    | {
        "budget": _number("What there was to share.", 0, required=False),
        "against": _key("The other model."),
        "metric": _key("The score that was compared."),
        "n_shared": _count("Tasks that both have."),
        "ratio": _number("The model's score over the other's.", 0),
        "difference": _number("The model's mean less the other's.", required=False),
    },
    "leaderboard": _model_columns()
    | _standing_columns()
    | _test_columns(nullable=True)
    | {
        "budget": _number("What there was to share.", 0, required=False),
        "minor": _flag("Whether the model has under half of the tasks, and so no rank."),
        "metric": _key("The score that ranks.", nullable=True),
        "score": _number("Its mean."),
        "rank_by": _optional_key("The relative score that ranks."),
        "compared_by": _optional_key("Ratio or difference."),
        "relative": _number("That relative score."),
        "estimate": _number("The ratio or difference that was tested against the baseline."),
        "^(arithmetic|geometric|collective|pairwise)$": _numbers_matching(
            "One of the four relative scores.", 0
        ),
        "rank": _number("The place by `relative`.", 1),
        "^rank_(best|worst)$": _numbers_matching("The range of ranks by the four relative scores.", 1),
        "^rank_(lower|upper)$": _numbers_matching("The range of ranks that the tests leave open.", 1),
        "n_tested": _count("The ranked rivals that it could be tested against.", nullable=True),
        "beaten_by": _optional_key("A rival that beats the leader on the leader's own tasks."),
        "beaten_margin": _number("That rival's score against the leader's."),
        "typical": _number(
            "The ratio or difference against the baseline in a typical round.", required=False
        ),
        "^typical_(lower|upper)$": _numbers_matching("The ends of its interval."),
        "^typical_p_(value|adjusted)$": _numbers_matching("Its p-value, alone and by Holm's method.", 0, 1),
        "rounds_tied": _count("Rounds with the baseline's total.", nullable=True, required=False),
        "score_share": _number(
            "The part of the baseline's score in the model's tasks.", 0, 1, required=False
        ),
        "previous_rank": _number("The rank without the latest observed date.", 1, required=False),
        "n_events": _count("The model's tasks that passed the threshold.", nullable=True, required=False),
        "wis": _number("The mean WIS.", 0),
        "^interval_coverage_.+$": _numbers_matching("The share covered.", 0, 1),
    },
    "sensitivity": _model_columns()
    | {
        "scale": _optional_key("The scale that was scored on."),
        "rank_by": _key("The relative score that ranks.", nullable=True),
        "missing": _key("The missing policy.", ("shared", "complete", "baseline", "worst")),
        "relative": _number("The model's relative score under those rules."),
        "rank": _number("Its place by that; missing if it has under half of the tasks.", 1),
    },
    "importance": _model_columns() | _standing_columns() | {"importance": _number("Its mean importance.")},
    "gap": _model_columns()
    | {
        "against": _key("The model that it is set against."),
        "gap": _number("Its WIS less the other's.", nullable=False),
        "centre": _number("The part of that which comes from their medians.", nullable=False),
        "width": _number("The rest, which comes from their shapes.", nullable=False),
    },
    "explanations": _model_columns()
    | {
        "against": _key("The model that it is set against."),
        "explanation": _key("Why it wins or loses, with a blank line between paragraphs."),
    },
    "gap_by_group": _model_columns()
    | {
        "against": _key("The model that it is set against."),
        "by": _key("How the tasks are grouped, such as by horizon."),
        "group": _key("The group's name.", nullable=True),
        "n": _count("Its tasks."),
        "^(centre|width)$": _numbers_matching("The two parts of its mean gap."),
    },
    "cdf": _model_columns()
    | {"x": _number("The point."), "cdf": _number("The probability of x or less.", 0, 1)},
    "pit": _model_columns()
    | {
        "pit_lower": _number("The probability of less than the observation.", 0, 1),
        "pit": _number("The probability of the observation or less.", 0, 1),
    },
    "pit_histogram": _model_columns()
    | {
        "lower": _number("The bin's lower end.", 0, 1),
        "upper": _number("Its upper end.", 0, 1),
        "n": _count("The model's forecasts."),
        "share": _number("The part of them in the bin.", 0, 1),
    },
    "calibration": _model_columns()
    | {
        "level": _number("The quantile level.", 0, 1),
        "n": _count("The forecasts that have it."),
        "below": _number("The share of observations below the quantile.", 0, 1),
        "at_or_below": _number("The share at or below it.", 0, 1),
    },
    "decomposition": _model_columns()
    | {
        "level": _number("The quantile level.", 0, 1),
        "n": _count("The forecasts that have it."),
        "score": _number("Their mean quantile score.", 0),
        "miscalibration": _number("The score less that of their isotonic fit.", 0),
        "discrimination": _number("The score of the best constant less that of the fit.", 0),
        "uncertainty": _number("The score of the best constant.", 0),
    },
    "decision_value": _model_columns()
    | {
        "cost_ratio": _number("The cost of acting over the loss that it avoids.", 0, 1, nullable=False),
        "value": _number("1 is perfect, 0 is as good as the baseline, and less is worse.", high=1),
        "expense": _number("The mean cost of acting and of the events that were missed.", 0, 1),
        "n": _count("The tasks shared with the baseline."),
        "n_events": _count("Those in which the threshold was passed."),
        "hits": _count("Events that were acted on."),
        "misses": _count("Events that were not."),
        "false_alarms": _count("Actions with no event."),
        "baseline": _optional_key("The model that the value is against."),
    },
    "statistical_accuracy": _model_columns()
    | {
        "n": _count("The model's forecasts."),
        "n_levels": _count("Their quantile levels."),
        "divergence": _number("Of the observed shares between quantiles from the stated ones.", 0),
        "statistical_accuracy": _number("The probability of a divergence as large.", 0, 1),
        "^interval_width_.+$": _numbers_matching("The mean width of a central interval.", 0),
    },
    "allocations": _allocation_columns()
    | {
        "level": _number("The level at which its forecast was read.", 0, 1),
        "shadow_price": _number("What one more unit of budget would save.", 0),
        "expected_shortage": _number("The need expected to go unmet.", 0),
        "reserve": _number("The budget not worth spending.", 0),
    },
    "scores_by_location": _allocation_columns()
    | {
        "^(shortage|allocation_loss|oracle_loss)$": _numbers_matching(
            "The unmet need, and the two losses.", 0
        ),
        "allocation_score": _number("Their difference; negative where it got more than the oracle gave it."),
    },
    "plan": _allocation_columns()
    | {
        "whole_units": _count("The allocation, rounded within the budget."),
        "median": _number("The forecast's median."),
        "chance_short": _number("The probability that the need exceeds the allocation.", 0, 1),
        "expected_shortage": _number("The need expected to go unmet.", 0),
        "marginal_saving": _number("What one more unit would be expected to save there."),
        "in_tails": _flag("Whether the allocation lies beyond the submitted quantiles."),
        "per_capita_units": _number(
            "The whole units, were the budget shared by population.", 0, required=False
        ),
        "per_capita_shortage": _number("The need then expected to go unmet.", 0, required=False),
        "^.+_name$": pa.Column(
            description="The name of a task's code.", nullable=True, required=False, regex=True
        ),
    },
    "outlook": _model_columns()
    | {
        "last_observed_date": _key("The date of the last observation known at the round.", nullable=True),
        "last_observed": _number("That observation."),
        "median": _number("The forecast's median."),
        "^(lower|upper)_.+$": _numbers_matching("An end of the central interval of so many percent."),
        "chance_of_rise": _number("The probability of a value above the last observation.", 0, 1),
        "rise_in_tail": _flag("Whether that lies beyond the submitted quantiles or samples."),
        "threshold": _number("The level whose passing matters.", required=False),
        "chance_above": _number("The probability of a value above it.", 0, 1, required=False),
        "above_in_tail": _key("Whether it lies beyond what was submitted.", required=False),
        "^chance_any_(lower|upper)$": _numbers_matching("Bounds on passing it in any of the weeks.", 0, 1),
        "chance_any": _number("The share of sample paths that do.", 0, 1, required=False),
        "phase": _key("How the series moved before the round.", ("rising", "falling", "flat", "unknown")),
        "n_past": _count("The settled forecasts of the same horizon and phase, in all places."),
        "^held_.+$": _numbers_matching("The share of them whose interval held.", 0, 1),
        "n_events": _count("The place's earlier weeks above the threshold.", required=False),
        "n_crossings": _count("Those that began a run of such weeks.", required=False),
        "chances_before_events": _optional_key("What the model gave those weeks at this horizon, as text."),
    },
    "past_chances": _model_columns()
    | {
        "observed": _number("The observation, as it was known at the outlook's round.", nullable=False),
        "threshold": _number("The level whose passing matters.", nullable=False),
        "chance_above": _number("The probability that the forecast gave to a value above it.", 0, 1),
        "above_in_tail": _flag("Whether it lay beyond what was submitted."),
        "crossing": _flag("Whether it was passed, and had not been by the observation before."),
    },
    "metadata": {
        "model_id": _key("The model."),
        "team_abbr": _optional_key("The first part of its id."),
        "model_abbr": _optional_key("The second part."),
        "team_name": _optional_key("Its team's full name."),
        "model_name": _optional_key("Its own full name."),
        "designated_model": pa.Column(
            "boolean", description="Whether the hub's ensemble may take it.", nullable=True, required=False
        ),
    },
    "names": {
        "column": _key("A task column, or model_id."),
        "code": _key("One of its values."),
        "name": _key("What the hub calls it."),
    },
    "observed_series": {
        "observed": _number("The latest version of the observation.", nullable=False),
        "unsettled": _flag("Whether it is likely to be revised."),
    },
    "phases": {
        "phase": _key("How the series moved before the round.", ("rising", "falling", "flat", "unknown"))
    },
    "forecast_quantiles": _model_columns()
    | {
        "median": _number("The forecast's median, to four digits."),
        "^(inner|outer)$": _numbers_matching("The percent that each of two central intervals holds.", 0, 100),
        "^(lower|upper)_(inner|outer)$": _numbers_matching("Their ends."),
    },
    "revisions": {
        "age": _count("Periods from an observation to the latest one in its version."),
        "n": _count("The values of that age."),
        "median_change": _number("Their typical relative change by the last version.", 0),
        "^share_(up|down)$": _numbers_matching("The share that were revised up, or down.", 0, 1),
    },
    "problems": {
        "severity": _key("An error sets something aside.", problems.SEVERITIES),
        "code": _key("The kind of problem."),
        "message": _key("Where, what, and what to do."),
        "file": _key("The file.", nullable=True),
        "line": _count("Its line, or its row in Parquet.", nullable=True),
        "model_id": _key("The model.", nullable=True),
        "count": _count("How many cases the row stands for."),
        "remedy": _optional_key("The advice that ends the message."),
    },
}
COLUMNS["benchmark_comparisons"] = COLUMNS["comparisons"]
