"""An outlook as text: the places of most concern, or every week of a few places."""

from collections.abc import Iterator, Sequence

from hubscore.cli.plan_text import where_flag
from hubscore.diagnostics.phases import PHASE
from hubscore.errors import counted
from hubscore.io.screen_text import plain, table_lines, wrapped
from hubscore.keys.spelling import text_of
from hubscore.outlook.chance_text import TAIL_MARK, above_text, rise_text
from hubscore.report import outlook_words as words
from hubscore.report.html_tables import amount
from hubscore.report.outlook_words import PlaceOutlook, TargetOutlook
from hubscore.report.saved_run import SavedRun

_MOST_IN_FULL, _MOST_LISTED = 2, 10  # places


def outlook_text(source: SavedRun) -> str:
    """Write the outlook for the main target, and how to see the rest."""
    main, *others = words.target_outlooks(source)
    in_full = len(main.places) <= _MOST_IN_FULL
    lines = [wrapped(f"{main.subject}."), "", wrapped(f"{main.headline}. {'' if in_full else main.lead}")]
    if in_full:
        lines += [line for place in main.places for line in _every_week(main, place)]
    else:
        lines += _listed(main, main.places[:_MOST_LISTED])
    has_tail = any(TAIL_MARK in line for line in lines)
    lines += ["", wrapped(f"{_legend(main, in_full)} {words.TAIL_NOTE if has_tail else ''}")]
    if not in_full:
        lines += _how_to_see_a_place(main)
    for other in others:
        flags = " ".join(where_flag(name, text_of(other.row[name])) for name in source.spec.targets)
        lines += [wrapped(f"For {source.target(other.row)} instead, add"), plain(f"  {flags}")]
    return "\n".join(lines)


def _forecast_columns(target: TargetOutlook, weeks: Sequence[words.Week]) -> dict[str, list[str]]:
    columns = {"median": [amount(week["median"]) for week in weeks]}
    for percent in target.percents[-1:]:
        columns[f"{percent}% interval"] = [words.interval_text(week, percent) for week in weeks]
        columns["held"] = [words.held_text(week, percent) for week in weeks]
    return columns | {"rise": [rise_text(week) for week in weeks]}


def _every_week(target: TargetOutlook, place: PlaceOutlook) -> Iterator[str]:
    columns = {
        target.noun: [target.day_of(week) for week in place.weeks],
        "horizon": [plain(text_of(week[target.horizon])) for week in place.weeks],
        **_forecast_columns(target, place.weeks),
        "above": [above_text(week) for week in place.weeks],
    }
    yield from ["", wrapped(f"{place.name}. {target.standing(place)}"), ""]
    yield from table_lines(columns, left=target.noun)
    yield from ["", wrapped(f"{target.threshold_record([place])} {target.interval_record([place])}".strip())]


def _listed(target: TargetOutlook, places: Sequence[PlaceOutlook]) -> Iterator[str]:
    last_weeks = [place.last for place in places]
    dates = [target.day_of(week) for week in last_weeks]
    columns = {
        "place": [plain(place.name) for place in places],
        "above": [place.any_text for place in places],
        "last": [amount(week["last_observed"]) for week in last_weeks],
        "phase": [week[PHASE].replace("unknown", "") for week in last_weeks],
        "date": dates if len(set(dates)) > 1 else [""] * len(dates),
        **_forecast_columns(target, last_weeks),
    }
    yield from ["", *table_lines(columns, left="place")]
    intervals = target.interval_record(target.places, only_if_poor=True)
    record = [target.threshold_record(target.places), intervals, target.stale]
    if any(record):
        yield from ["", wrapped(" ".join(filter(None, record)))]


def _legend(target: TargetOutlook, in_full: bool) -> str:
    sentences = []
    if not in_full:
        dates = {target.day_of(place.last) for place in target.places[:_MOST_LISTED]}
        when = dates.pop() if len(dates) == 1 else f"each place's last {target.noun}"
        sentences.append(f"The median and what follows it are for {when}.")
    if target.has_threshold:
        is_exact = all(place.is_exact for place in target.places[:_MOST_LISTED])
        basis = ", by the model's sample paths" if is_exact else "; quantiles give only its bounds"
        when = "" if in_full else f" in any {target.noun}{basis}"
        sentences.append(f"above: the chance of passing the threshold{when}.")
    if not target.has_observations:
        return " ".join([*sentences, "For the chance of a rise and the model's record, give --observations."])
    sentences.append("rise: the chance of passing the last observation.")
    if target.percents:
        sentences.append("held: how often such intervals have, at that horizon and in that phase.")
    return " ".join(sentences)


def _how_to_see_a_place(target: TargetOutlook) -> Iterator[str]:
    source, first = target.source, target.places[0].first
    if (n_more := len(target.places) - _MOST_LISTED) > 0:
        yield wrapped(f"--out and --report have {counted(n_more, 'more place')}.")
    flags = " ".join(where_flag(name, text_of(first[name])) for name in source.spec.units)
    yield wrapped(f"For every {target.noun} of one place, with its own record, add")
    yield plain(f"  {flags}")
