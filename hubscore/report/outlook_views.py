"""An outlook on the page: for each target, a table of the places and then a card for each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from hubscore.diagnostics.phases import FALLING, PHASE, RISING
from hubscore.keys.column_names import OBSERVED
from hubscore.keys.spelling import text_of
from hubscore.outlook.chance_text import TAIL_MARK, above_text, rise_text
from hubscore.ranking import formatting
from hubscore.report import outlook_words as words
from hubscore.report.html_tables import Cell, Column, Sheet, amount, number_cells, sheet_of
from hubscore.report.outlook_words import PlaceOutlook, TargetOutlook, Week
from hubscore.report.saved_run import SavedRun, day, without_remedies
from hubscore.report.views import Card, Chart, Opening, Panel, View, json_numbers
from hubscore.scoring.thresholds import THRESHOLD

_PLACE = Column("Place", name=True)
_PHASE = Column(
    "Phase",
    f"Rising if the last two observations add up to over {RISING:g} times the two before, and falling if to "
    f"under {FALLING:g} times.",
)
_UNVERSIONED = (
    "Observations are shown as they now stand. The model may have seen other values, since revised."
)
_WARNINGS_IN_OPENING = ("earlier_round", "threshold_unit")


def outlook_views(source: SavedRun) -> Iterator[View]:
    """Yield a view for each target of an outlook."""
    problems = source.tables["problems"]
    unversioned = [_UNVERSIONED] if (problems["code"] == "no_versions").any() else []
    for target in words.target_outlooks(source):
        guide = "The figures of the cards above, in one table to download."
        yield View(
            target=", ".join(text_of(target.row[name]) for name in source.spec.targets),
            scale="natural",
            label=source.target(target.row) or "Outlook",
            opening=_opening(target),
            curve=None,
            sheet=_places_sheet(target),
            panels=[
                Panel(
                    "weeks", f"Every place and {target.noun}", guide, sheet=_weeks_sheet(target), folded=True
                )
            ],
            data={"models": [{"name": target.model}], "featured": 0, "baseline": -1, "leaders": []},
            notes=list(filter(None, [words.TAIL_NOTE, target.stale, *unversioned])),
            cards=[_card(target, place) for place in target.places],
            cards_guide=_how_to_read(target),
        )


def _opening(target: TargetOutlook) -> Opening:
    problems, places = target.source.tables["problems"], target.places
    facts = {"Forecast for": target.span, "Places": f"{len(places):,}"}
    gloss = "Likely means a chance of over 50%."
    if target.has_threshold:
        named = target.threshold_words([week for place in places for week in place.weeks])
        facts["Threshold"] = named.replace("the threshold", "Varies")
        if not all(place.is_exact for place in places):
            gloss += (
                f" The model forecasts each {target.noun} apart, so the chance of passing in any of them is "
                "known only to lie in a range."
            )
    return Opening(
        subject=target.subject,
        headline=target.headline,
        lead=target.lead or target.standing(places[0]),
        facts=facts,
        findings=list(filter(None, [target.threshold_record(places), target.interval_record(places)])),
        warnings=without_remedies(problems[problems["code"].isin(_WARNINGS_IN_OPENING)]),
        gloss=gloss,
    )


def _cells(weeks: Sequence[Week], name: str, write: Callable[[Week], str] | None = None) -> list[Cell]:
    """Make cells that sort by the column `name`. They show it too, unless `write` gives their text."""
    cells = number_cells((week[name] for week in weeks), amount)
    if write is None:
        return cells
    return [cell._replace(text=write(week)) for cell, week in zip(cells, weeks, strict=True)]


def _forecast_columns(target: TargetOutlook, weeks: Sequence[Week]) -> dict[Column, list[Cell]]:
    """Make the columns of the median, the widest interval with its record, and the chance of a rise."""
    columns = {Column("Median", "The model gives even chances above and below it."): _cells(weeks, "median")}
    for percent in target.percents[-1:]:
        interval = Column(f"{percent}% interval", f"The model gives {percent}% to a value in this range.")
        meaning = (
            f"How often the model's {percent}% intervals have held so far, as far ahead and in all places "
            "that were in the same phase."
        )
        columns[interval] = _cells(weeks, f"upper_{percent}", partial(words.interval_text, percent=percent))
        held = _cells(weeks, f"held_{percent}", partial(words.held_text, percent=percent))
        columns[Column("Held so far", meaning)] = held
    rise = Column("Chance of a rise", "The chance of a value above the last observation.")
    return columns | {rise: _cells(weeks, "chance_of_rise", rise_text)}


def _codes(target: TargetOutlook, weeks: Sequence[Week]) -> dict[Column, list[Cell]]:
    """Make the columns of the places' codes, which only the download has."""
    units = target.source.spec.units
    return {Column(name, hidden=True): [Cell(text_of(week[name])) for week in weeks] for name in units}


def _constants(target: TargetOutlook) -> list[tuple[str, str]]:
    source = target.source
    constants = {
        "Target": source.target(target.row),
        "Model": target.model,
        "Round": source.options["round_id"],
    }
    return [(title, text) for title, text in constants.items() if text]


def _places_sheet(target: TargetOutlook) -> Sheet:
    """Make the table with a row for each place, in order of concern."""
    places, weeks = target.places, [place.last for place in target.places]
    columns = {_PLACE: [Cell(place.name) for place in places]}
    if target.has_threshold:
        meaning = f"The chance of a value above the threshold in at least one {target.noun}."
        lower, upper = (number_cells(place.bounds[end] for place in places) for end in (0, 1))
        columns[Column("Chance of passing", meaning)] = [
            cell._replace(text=place.any_text) for cell, place in zip(lower, places, strict=True)
        ]
        columns[Column("Least chance of passing", hidden=True)] = lower
        columns[Column("Greatest chance of passing", hidden=True)] = upper
        is_shared = len({week[THRESHOLD] for week in weeks}) == 1
        columns[Column("Threshold", hidden=is_shared)] = _cells(weeks, THRESHOLD)
    columns[Column("Last observed")] = _cells(weeks, "last_observed")
    columns[_PHASE] = _phase_cells(weeks)
    dates = [text_of(week[target.date]) for week in weeks]
    is_one_date = len(set(dates)) == 1
    columns[Column("Date", hidden=is_one_date)] = _date_cells(dates)
    columns |= _forecast_columns(target, weeks) | _codes(target, weeks)
    when = day(dates[0]) if is_one_date else f"each place's last {target.noun}"
    order = "passing the threshold" if target.has_threshold else "a rise"
    caption = f"In order of the chance of {order}. The median and what follows it are for {when}."
    return sheet_of(columns)._replace(
        title="Outlook by place", caption=caption, noun="place", constants=_constants(target)
    )


def _date_cells(dates: Sequence[str]) -> list[Cell]:
    return [Cell(date, order=date.replace("-", "")) for date in dates]


def _phase_cells(weeks: Sequence[Week]) -> list[Cell]:
    order = {"falling": "-1", "flat": "0", "rising": "1"}
    return [Cell(week[PHASE], order.get(week[PHASE], "")) for week in weeks]


def _weeks_sheet(target: TargetOutlook) -> Sheet:
    """Make the table with a row for each place and week, in which every figure has a column of its own."""
    weeks = [week for place in target.places for week in place.weeks]
    columns = {
        _PLACE: [Cell(place.name) for place in target.places for _ in place.weeks],
        Column("Date"): _date_cells([text_of(week[target.date]) for week in weeks]),
        Column("Last observed"): _cells(weeks, "last_observed"),
        Column("Median"): _cells(weeks, "median"),
    }
    for percent in target.percents:
        columns[Column(f"Lower {percent}%")] = _cells(weeks, f"lower_{percent}")
        columns[Column(f"Upper {percent}%")] = _cells(weeks, f"upper_{percent}")
        held = number_cells((week[f"held_{percent}"] for week in weeks), formatting.percent)
        columns[Column(f"{percent}% held")] = held
    columns[Column("Past forecasts")] = _cells(weeks, "n_past")
    columns |= _chance_columns(weeks, "Chance of a rise", "chance_of_rise", rise_text)
    if target.has_threshold:
        columns[Column("Threshold")] = _cells(weeks, THRESHOLD)
        columns |= _chance_columns(weeks, "Chance above", "chance_above", above_text)
    return sheet_of(columns | _codes(target, weeks))._replace(noun="place", constants=_constants(target))


def _chance_columns(
    weeks: Sequence[Week], title: str, name: str, write: Callable[[Week], str]
) -> dict[Column, list[Cell]]:
    """Make a column of chances, and for the download one that says which of them rest on a tail."""
    in_tail = [Cell("yes" if write(week).endswith(TAIL_MARK) else "no") for week in weeks]
    return {
        Column(title): _cells(weeks, name, write),
        Column(f"{title} rests on a tail", hidden=True): in_tail,
    }


def _how_to_read(target: TargetOutlook) -> str:
    bands = " and ".join(f"{percent}%" for percent in target.percents)
    guide = "Black is what had been observed at the round, and blue is the forecast's median"
    guide += f", shaded for {bands} of its chance." if bands else "."
    return guide + (" The dashed line is the threshold." if target.has_threshold else "")


def _card(target: TargetOutlook, place: PlaceOutlook) -> Card:
    columns = {Column(target.noun.capitalize()): [Cell(target.day_of(week)) for week in place.weeks]}
    if target.has_threshold:
        columns[Column("Chance above")] = _cells(place.weeks, "chance_above", above_text)
    return Card(
        title=place.name,
        lead=target.standing(place),
        chart=_chart(target, place),
        sheet=sheet_of(columns | _forecast_columns(target, place.weeks)),
        record=" ".join(filter(None, [target.threshold_record([place]), target.interval_record([place])])),
    )


def _chart(target: TargetOutlook, place: PlaceOutlook) -> Chart:
    """Gather a place's recent curve, its fan as forecasts.js describes one, and its thresholds."""
    percents = dict(zip(("outer", "inner"), [*target.percents[-1:], *target.percents[:-1][:1]], strict=False))
    sources = {"median": "median"}
    for interval, percent in percents.items():
        sources |= {f"{end}_{interval}": f"{end}_{percent}" for end in ("lower", "upper")}
    if target.has_threshold:
        sources[THRESHOLD] = THRESHOLD
    shared = {"model": target.model, "outer": None, "inner": None, **percents}
    figures = json_numbers([[week[name] for name in sources.values()] for week in place.weeks])
    assert isinstance(figures, list)
    return {
        "kind": "outlook",
        "place": place.name,
        "dates": [text_of(row[target.date]) for row in place.curve],
        "values": json_numbers([row[OBSERVED] for row in place.curve]),
        "fan": [
            {"date": text_of(week[target.date]), **shared, **dict(zip(sources, row, strict=True))}
            for week, row in zip(place.weeks, figures, strict=True)
        ],
    }
