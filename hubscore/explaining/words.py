"""Put an explanation into words. Every sentence is built from the figures that it quotes."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore.errors import counted, joined_with_and
from hubscore.explaining.explanation import Explanation
from hubscore.explaining.matchup import CENTRE, Side
from hubscore.explaining.patterns import CONFIDENCE, Cause, HotSpot, Ratio
from hubscore.explaining.replay import Fix
from hubscore.formulas import ratios
from hubscore.ranking import formatting
from hubscore.ranking.formatting import percent
from hubscore.ranking.round_totals import MIN_ROUNDS
from hubscore.scoring.metrics import RATIO

_MOST_NAMED = 4  # groups in one sentence
_FIXES = {False: "Rescaling its intervals", True: "Rescaling with a shift"}
_CALLS = {False: "Rescaled, by recalibrate()", True: "With a shift, by recalibrate(shift=True)"}


def findings_in_words(explanation: Explanation) -> list[str]:
    """Write a paragraph on who is ahead, one on why, and one on where. An empty one is left out."""
    paragraphs = [
        [_standing(explanation), explanation.opponent.reason],
        list(_causes(explanation)),
        [_hot_spot(spot, _gap_noun(explanation)) for spot in explanation.hot_spots],
    ]
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if sentences]


def scope_in_words(explanation: Explanation) -> str:
    """Say which tasks an explanation rests on."""
    matchup = explanation.matchup
    target = f" of {explanation.target}" if explanation.target else ""
    without = f", without {_joined(explanation.left_out)}" if explanation.left_out else ""
    tasks = counted(len(matchup.forecasts), "shared task")
    return f"This rests on {tasks}{target}, on the {matchup.scale.name} scale{without}."


def fixes_in_words(fixes: Sequence[Fix]) -> str:
    """Say whether recalibration would have helped, and then what each fix did to the WIS on each scale."""
    if not fixes or not all(ratio.is_tested for fix in fixes for ratio in fix.ratios.values()):
        return "There are too few dated rounds to tell what recalibration would gain."
    lines = [
        f"{_advice(fixes)} Replayed with each round knowing only the earlier ones, its WIS would have been:"
    ]
    for fix in fixes:
        gains = [
            f"{_gain(ratio)} on the {scale} scale ({_interval(ratio)})" for scale, ratio in fix.ratios.items()
        ]
        lines.append(f"- {_CALLS[fix.shift]}: {' and '.join(gains)}.")
    return "\n".join(lines)


def _advice(fixes: Sequence[Fix]) -> str:
    """Say on which scales each fix clearly helps, and on which it clearly hurts."""
    sentences = [] if any(fix.helps for fix in fixes) else ["Neither fix clearly helps."]
    for fix in fixes:
        effects = [
            f"{verb} on {'both scales' if len(scales) > 1 else f'the {scales[0]} scale'}"
            for verb, scales in (("helps", fix.helps), ("hurts", fix.hurts))
            if scales
        ]
        if effects:
            sentences.append(f"{_FIXES[fix.shift]} clearly {', but '.join(effects)}.")
    return " ".join(sentences)


def _gain(ratio: Ratio) -> str:
    return "about the same" if round(ratio.ratio, 3) == 1 else formatting.margin(ratio.ratio, RATIO)


def _interval(ratio: Ratio) -> str:
    span = formatting.span({**ratio._asdict(), "compared_by": RATIO, "metric": "wis"})
    return f"ratio {formatting.ratio(ratio.ratio, 2)}, {percent(CONFIDENCE)} interval {span}"


def _standing(explanation: Explanation) -> str:
    model, against, standing = explanation.model, explanation.opponent.name, explanation.standing
    scale = f"on the {explanation.matchup.scale.name} scale"
    if not standing.is_tested:
        return (
            f"The WIS of {model} {scale} is {formatting.margin_over(standing.ratio, RATIO)} that of "
            f"{against}. That may be chance: they share {counted(standing.n_rounds, 'round')}, and a test "
            f"needs {MIN_ROUNDS} in which either scores above 0."
        )
    figures = f"{scale} its WIS is {_gain(standing)} ({_interval(standing)})"
    won = f"was the better in {standing.rounds_won} of {standing.n_rounds} rounds"
    if not standing.is_clear:
        return f"{model} is level with {against}, as far as these rounds can tell: {figures}, and it {won}."
    return f"{model} {'loses to' if standing.ratio > 1 else 'beats'} {against}: {figures}, and it {won}."


def _gap_noun(explanation: Explanation) -> str:
    return "the gap" if explanation.standing.ratio > 1 else "its lead"


def _causes(explanation: Explanation) -> Iterator[str]:
    """Size up each part, the larger first, and describe those that are large and recur."""
    first, second = explanation.causes
    named = [cause for cause in explanation.causes if cause.is_large and cause.recurs]
    if explanation.standing.is_tested and not explanation.standing.is_clear:
        for cause in named:
            opening = "Still, the" if cause is named[0] else "The"
            yield f"{opening} {cause.part} {_effect(cause, explanation)}."
            yield _evidence(cause, explanation)
        if not named:
            yield "No difference between them is both large and steady over the rounds."
        return
    if explanation.standing.ratio == 1:
        return

    gap, share = _gap_noun(explanation), first.total / (first.total + second.total)
    is_all = round(share, 2) >= 1
    yield f"The {first.part} makes {'all' if is_all else percent(share)} of {gap}."
    if first in named:
        yield _evidence(first, explanation)
    elif explanation.standing.is_tested and not first.recurs:
        yield "No pattern in it recurs clearly over the rounds."
    if not is_all:
        yield f"The {second.part} makes the other {1 - round(share, 2):.0%}."
    elif second in named:
        yield f"The {second.part} works the other way, and {_effect(second, explanation)}."
    if second in named:
        yield _evidence(second, explanation)


def _effect(cause: Cause, explanation: Explanation) -> str:
    verb = "costs" if cause.total > 0 else "saves"
    return f"{verb} it {abs(cause.effect):.0%} of the WIS of {explanation.opponent.name}"


def _evidence(cause: Cause, explanation: Explanation) -> str:
    return (_medians if cause.part == CENTRE else _intervals)(cause, explanation)


def _medians(cause: Cause, explanation: Explanation) -> str:
    ours, theirs, against = explanation.matchup.ours, explanation.matchup.theirs, explanation.opponent.name
    if not cause.fault:
        misses = np.abs(ours.error).mean(), np.abs(theirs.error).mean()
        figures = (
            f"on the {explanation.matchup.scale.name} scale they missed by {formatting.number(misses[0])} on "
            f"average, against {formatting.number(misses[1])} for {against}"
        )
        if cause.total < 0:
            return f"Its medians were better placed: {figures}."
        return f"Its medians were less accurate, and no steady lean to one side explains that: {figures}."
    sign, side = (1, "above") if cause.fault == "high" else (-1, "below")
    our_share, their_share = (percent((np.sign(each.error) == sign).mean()) for each in (ours, theirs))
    if cause.total > 0:
        return (
            f"Its medians were too {cause.fault}: {side} the observation in {our_share} of the tasks, "
            f"against {their_share} for {against}."
        )
    return (
        f"Its medians were better placed, as those of {against} ran {cause.fault}: {side} the observation in "
        f"{their_share} of the tasks, against its own {our_share}."
    )


def _intervals(cause: Cause, explanation: Explanation) -> str:
    matchup = explanation.matchup
    if not matchup.intervals:
        return ""
    if cause.total > 0:
        verdict = f"too {cause.fault}" if cause.fault else "of the wrong size or shape, in no one direction"
        if cause.fault == "wide" and np.nanmean(matchup.ours.held) < np.mean(matchup.intervals) / 100:
            verdict += " for what they held"
    else:
        better = {"wide": "sharper, and rightly so", "narrow": "wider, and rightly so"}
        verdict = better.get(cause.fault, "better suited to each task")

    def held(side: Side) -> str:
        return _joined([percent(share) for share in np.nanmean(side.held, axis=0)])

    sizes = _joined([f"{size:g}%" for size in matchup.intervals])
    widths = float(np.median(ratios.ratio(matchup.ours.spread, matchup.theirs.spread)))
    return (
        f"Its intervals were {verdict}: typically {formatting.ratio(widths, 2)} times the size of those of "
        f"{explanation.opponent.name}. Its {sizes} intervals held {held(matchup.ours)} of the observations, "
        f"against {held(matchup.theirs)}."
    )


def _hot_spot(spot: HotSpot, gap: str) -> str:
    is_one = len(spot.labels) == 1
    names = _joined(spot.labels)
    if spot.noun == "round":
        subject = f"The {len(spot.labels)} rounds from {spot.labels[0]} to {spot.labels[-1]}"
    elif spot.noun == "phase":
        subject = f"The {names} phase{'' if is_one else 's'}"
    else:
        subject = f"{formatting.capital(spot.noun)}{'' if is_one else 's'} {names}"
    # Where the other tasks go the other way, some hold more than the whole.
    share = "all" if spot.gap_share >= 1 else percent(spot.gap_share)
    verb = "holds" if is_one else "hold"
    return f"{subject} {verb} {share} of {gap}, with {percent(spot.task_share)} of the tasks."


def _joined(items: Sequence[str]) -> str:
    """List some items, with "and" before the last. Of many, the first few are named."""
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return joined_with_and(items)
