"""What the page and the terminal say of a plan. Each number is written as in its table."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Vector
from hubscore.ranking import formatting
from hubscore.report.benchmark_words import rule_of
from hubscore.report.shown_plan import ShownPlan, decimals_for

NO_POPULATIONS = (
    "To compare with sharing by population, give each place's with --population FILE, "
    "a table of location and population."
)
PAST_DATE = (
    "This plan is for a date that is no later than that of its forecasts, so it is too late to act on."
)
_MOST_PICKED = 3  # places that are picked out for their figures
_MOST_NAMED = 12  # places in a plain list


def lead(plan: ShownPlan) -> Iterator[str]:
    """Yield the sentences that sum up a plan."""
    if plan.is_benchmark:
        yield f"This rule {rule_of(plan.model)}."
    given = plan.texts(plan.given)
    if plan.figures[plan.given].any():
        first = [place for place, text in zip(plan.places, given, strict=True) if text == given[0]]
        most = f"gets the most, {given[0]}" if len(first) == 1 else f"get the most, {given[0]} each"
        who = formatting.capital(listing(first, _MOST_PICKED))
        yield f"{who} {most}, of {plan.total_text(plan.given)} in all."
    else:
        yield "Nothing is given out."
    yield from remainder(plan)
    whose = f"By the forecasts of {plan.forecaster}, the" if plan.is_benchmark else "The forecasts'"
    if plan.has("median"):
        yield f"{whose} medians add up to {plan.total_text('median')}."
    if plan.has("expected_shortage"):
        yield f"The expected shortage is {plan.total_text('expected_shortage')} in all."


def remainder(plan: ShownPlan) -> Iterator[str]:
    """Yield sentences that say why a plan's amounts do not add up to the budget, if they do not."""
    reserve = float(np.nan_to_num(plan.figures["reserve"][0]))
    if reserve > 0:
        kept = decimals_for([*plan.figures["allocation"], reserve])(reserve)
        yield f"{kept} of the budget is kept in reserve: more would cost more than it saves."
    if not np.isclose(plan.total("allocation") + reserve, plan.budget):
        yield "The amounts do not add up to the budget, as each unit counts against it by its weight."


def against_population(plan: ShownPlan) -> Iterator[str]:
    """Yield who gains and who loses against sharing by population, and the shortage expected of each."""
    if not plan.has("gain"):
        return
    gain = plan.figures["gain"]
    sides = [_side(plan, gain, "gain"), _side(plan, -gain, "lose")]
    if gain.any():
        yield f"Against sharing by population, {'; '.join(filter(None, sides))}."
    else:
        yield "In whole units, this plan is the same as sharing by population."
    if plan.has("per_capita_shortage"):
        yield (
            f"If {plan.model} is right, sharing by population leaves an expected shortage of "
            f"{plan.total_text('per_capita_shortage')}, and this plan {plan.total_text('expected_shortage')}."
        )
    if plan.figures["reserve"][0] > 0:
        yield "Sharing by population spends the whole budget, and this plan does not."


def _side(plan: ShownPlan, change: Vector, verb: str) -> str:
    """Say which places have a `change` above 0, such as "2 places gain: Ohio (+9), Utah (+2)"."""
    count = int((change > 0).sum())
    if not count:
        return ""
    subject = f"{counted(count, plan.noun)} {verb}{'s' if count == 1 else ''}"
    return f"{subject}{', most of all' if count > _MOST_PICKED else ':'} {_picked(plan, change, 'gain')}"


def _largest(values: Vector) -> Index:
    """Return the positions of the few largest values above 0, the largest first."""
    order = np.argsort(-values, kind="stable")[:_MOST_PICKED]
    return order[values[order] > 0]


def _picked(plan: ShownPlan, values: Vector, figure: str) -> str:
    """Name the places with the largest `values`, each with one of its figures."""
    texts = plan.texts(figure)
    return ", ".join(f"{plan.places[i]} ({texts[i]})" for i in _largest(values))


def cautions(plan: ShownPlan, options: Mapping[str, object]) -> Iterator[str]:
    """Yield what a reader should be wary of in a plan. `options` are those of its run."""
    if len(plan.places) > 1:
        yield from _largest_shortages(plan)
        yield from _level_chances(plan, options)
    yield from _left_with_nothing(plan)
    yield from _disagreement(plan)
    if plan.set_aside:
        verb = "was" if len(plan.set_aside) == 1 else "were"
        yield (
            f"{counted(len(plan.set_aside), 'model')} {verb} set aside, "
            f"for forecasts that are faulty or incomplete: {', '.join(plan.set_aside)}."
        )


def _largest_shortages(plan: ShownPlan) -> Iterator[str]:
    if plan.has("expected_shortage"):
        is_tiny = [text.startswith("<") for text in plan.texts("expected_shortage")]
        shortages = np.where(is_tiny, 0, plan.figures["expected_shortage"])
        if shortages.any():
            yield f"The expected shortage is largest in {_picked(plan, shortages, 'expected_shortage')}."


def _level_chances(plan: ShownPlan, options: Mapping[str, object]) -> Iterator[str]:
    """Say that the chance of running short is alike by design, and so tells nothing of a place."""
    if not plan.has("chance_short") or not plan.figures["allocation"].any():
        return
    if not all(isinstance(options.get(term, 1), int | float) for term in ("cost", "loss", "unit_weight")):
        yield f"The method sets each {plan.noun}'s chance of running short by its cost, loss and weight."
        return
    ((commonest, count),) = Counter(plan.texts("chance_short")).most_common(1)
    n_places, chances, write = len(plan.places), plan.figures["chance_short"], plan.writers["chance_short"]
    if count > n_places / 2:
        where = f"every {plan.noun}" if count == n_places else f"{count} of {counted(n_places, plan.noun)}"
        size = f"is {commonest} in {where}"
    else:
        size = f"runs from {write(chances.min())} to {write(chances.max())}"
    yield (
        f"The chance of running short {size}. The method makes it as nearly equal as it can, so it does not "
        "show where the need is greatest."
    )


def _left_with_nothing(plan: ShownPlan) -> Iterator[str]:
    unserved = [
        place for place, given in zip(plan.places, plan.figures[plan.given], strict=True) if not given
    ]
    if 0 < len(unserved) < len(plan.places):
        verb = "gets" if len(unserved) == 1 else "get"
        yield f"{counted(len(unserved), plan.noun)} {verb} nothing: {listing(unserved, _MOST_NAMED)}."


def _disagreement(plan: ShownPlan) -> Iterator[str]:
    """Say where the models' plans are furthest apart."""
    if plan.n_models == 1 and not plan.is_benchmark:
        yield "No other model has a plan here to check this one against."
    if not plan.has("most"):
        return
    least, most = plan.texts("least"), plan.texts("most")
    widest = _largest(plan.figures["most"] - plan.figures["least"])
    if ranges := [f"{plan.places[i]} ({least[i]} to {most[i]})" for i in widest]:
        yield f"The plans of the {plan.n_models} models differ most for {', '.join(ranges)}."
    else:
        yield f"In whole units, the plans of the {plan.n_models} models are the same."


def in_tails(plan: ShownPlan) -> Iterator[str]:
    """Name the places whose amounts the forecasts say little about."""
    beyond = [plan.places[i] for i in np.flatnonzero(plan.figures["in_tails"] == 1)]
    if beyond:
        named = f" ({listing(beyond, _MOST_PICKED)})" if len(beyond) < len(plan.places) else ""
        yield (
            f"For {len(beyond)} of {counted(len(plan.places), plan.noun)}{named}, the amount lies beyond the "
            "quantiles that the model gave. It is read from fitted tails, and the forecasts say little "
            "about it."
        )
