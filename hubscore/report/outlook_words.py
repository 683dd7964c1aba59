"""An outlook's places in order of concern, and the sentences about them, for the terminal and the page."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hubscore.diagnostics.phases import PHASE, PHASES
from hubscore.errors import counted, joined_with_and, listing
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import OBSERVED
from hubscore.keys.spelling import sort_key, text_of
from hubscore.outlook.chance_text import TAIL_MARK, above_text, bounds_text, chance_text, rise_text
from hubscore.ranking import formatting
from hubscore.ranking.verdict import FEWEST_EVENTS
from hubscore.report.html_tables import amount
from hubscore.report.saved_run import SavedRun, day, period
from hubscore.scoring.thresholds import THRESHOLD
from hubscore.tables import periods
from hubscore.tables.batches import positions_by_group

Week: TypeAlias = dict[Any, Any]  # a row of the table `outlook` or `past_chances`
TAIL_NOTE = f"{TAIL_MARK} marks a chance that rests on a tail beyond what the model submitted: it is rough."
_LIKELY = 0.5
_FEWEST_PAST = 20  # forecasts, below which the share of intervals that held is given as a count
_FAR_SHORT = 0.2  # of their stated coverage, at which intervals are called too sure
_MOST_LISTED = 6  # chances in a sentence
_PERIOD_NOUNS = {1: "day", 7: "week", **dict.fromkeys(range(28, 32), "month")}


def _is_or_are(count: int) -> str:
    return "is" if count == 1 else "are"


def interval_text(week: Week, percent: str) -> str:
    """Write one of a week's intervals; blank if it was not submitted."""
    ends = [week[f"{end}_{percent}"] for end in ("lower", "upper")]
    return "" if np.isnan(ends).any() else " to ".join(map(amount, ends))


def held_text(week: Week, percent: str) -> str:
    """Write how often intervals like a week's have held: as a count if they are few, and else as a share."""
    share, count = week[f"held_{percent}"], week["n_past"]
    if np.isnan(share):
        return "untried"
    return f"{round(share * count)} of {count}" if count < _FEWEST_PAST else formatting.percent(share)


class PlaceOutlook:
    """One place's coming `weeks`, its `past` chances and its `curve` of observations, in order of date."""

    def __init__(self, name: str, weeks: list[Week], past: list[Week], curve: list[Week]) -> None:
        self.name, self.weeks, self.past, self.curve = name, weeks, past, curve
        self.first, self.last = weeks[0], weeks[-1]

    @property
    def is_exact(self) -> bool:
        """Whether sample paths give the chance of passing in any week."""
        return not np.isnan(self.first["chance_any"])

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that the chance of passing in any week can be."""
        names = ("chance_any", "chance_any") if self.is_exact else ("chance_any_lower", "chance_any_upper")
        return self.first[names[0]], self.first[names[1]]

    @property
    def any_text(self) -> str:
        """The chance of passing in any week; blank without a threshold."""
        if THRESHOLD not in self.first:
            return ""
        if self.is_exact:
            return chance_text(self.bounds[0], in_tail=self.bounds[0] in (0, 1), of_samples=True)
        likeliest = max(self.weeks, key=lambda week: week["chance_above"])
        return bounds_text(*self.bounds, likeliest["above_in_tail"])

    @property
    def is_above(self) -> bool:
        """Whether the last observation is above the threshold of the first coming week."""
        return bool(self.first["last_observed"] > self.first[THRESHOLD])

    @property
    def concern(self) -> tuple[float, ...]:
        """What places are ordered by: the chance of passing or else of a rise, and then the size."""
        chances = self.bounds if THRESHOLD in self.first else [self.last["chance_of_rise"]]
        return tuple(np.nan_to_num([*chances, self.last["median"]], nan=-1))


class TargetOutlook:
    """The outlook for one target. `percents` names its intervals, the narrower first."""

    def __init__(self, source: SavedRun, table: pd.DataFrame) -> None:
        self.source, self.table, spec = source, table, source.spec
        self.date, self.horizon, self.model = str(spec.date), str(spec.horizon), source.options["model"]
        self.row = table.iloc[0]
        self.has_threshold = THRESHOLD in table
        self.has_observations = bool(table["last_observed"].notna().any())
        submitted = [name for name in table.columns if name.startswith("held_")]
        percents = [name.removeprefix("held_") for name in submitted]
        self.percents = [percent for percent in percents if table[f"lower_{percent}"].notna().any()]

        places = frames.take(table, grouping.first_of_each(table, spec.units))
        parts = [self._by_place(name, places) for name in ("outlook", "past_chances", "observed_series")]
        unordered = map(PlaceOutlook, source.places(places, spec.units), *parts)
        self.places = sorted(unordered, key=lambda place: place.concern, reverse=True)
        self.dates = sorted({text_of(week[self.date]) for place in self.places for week in place.weeks})

    def _by_place(self, name: str, places: pd.DataFrame) -> list[list[Week]]:
        """Deal out the rows of a saved table among the places."""
        dealt: list[list[Week]] = [[] for _ in range(len(places))]
        if len(table := self.source.tables.get(name, pd.DataFrame())):
            spec = self.source.spec
            place = grouping.matching_rows(table, places, [*spec.targets, *spec.units])
            for number, row in zip(place[place >= 0], table[place >= 0].to_dict("records"), strict=True):
                dealt[number].append(row)
        return dealt

    @cached_property
    def noun(self) -> str:
        """What one target date stands for, such as "week"."""
        days = np.unique([periods.days(self.table, name) for name in (self.date, "last_observed_date")])
        return _PERIOD_NOUNS.get(np.fmin.reduce(np.diff(days), initial=np.nan), "period")

    def day_of(self, week: Week) -> str:
        """Write a row's target date."""
        return day(text_of(week[self.date]))

    def ahead(self, week: Week) -> str:
        """Write a row's horizon, as in "3 weeks ahead"."""
        horizon = text_of(week[self.horizon])
        if horizon.isdecimal() and horizon != "0" and self.noun != "period":
            return f"{counted(int(horizon), self.noun)} ahead"
        return f"at horizon {horizon}"

    def _looking(self, week: Week) -> str:
        """Open a sentence with a row's horizon, but not with a figure."""
        ahead = self.ahead(week)
        return f"Looking {ahead}" if ahead[0].isdecimal() else formatting.capital(ahead)

    def threshold_words(self, weeks: Sequence[Week]) -> str:
        """Name the threshold of some rows: by its value, if they share one."""
        values = {week[THRESHOLD] for week in weeks}
        if len(values) == 1:
            return f"{values.pop():,.6g}" if abs(weeks[0][THRESHOLD]) < 1e6 else amount(values.pop())
        rate = self.source.options.get("threshold_rate")
        return "the threshold" if rate is None else f"{rate:,g} per 100,000"

    @property
    def subject(self) -> str:
        """The target, the model and the round."""
        made = f"forecast by {self.model} in the round of {day(self.source.options['round_id'])}"
        return formatting.capital(", ".join(filter(None, [self.source.measured(self.row), made])))

    def _how_many(self, places: Sequence[PlaceOutlook], total: int) -> str:
        if total == 1:
            return f"{self.places[0].name} is" + ("" if places else " not")
        return f"{len(places)} of {total} places {_is_or_are(len(places))}" if places else "No place is"

    @property
    def headline(self) -> str:
        """How many places are more likely than not to pass the threshold, or else to rise."""
        end = day(self.dates[-1])
        if self.has_threshold:
            likely = [place for place in self.places if place.bounds[0] > _LIKELY]
            is_open = any(place.bounds[0] <= _LIKELY < place.bounds[1] for place in self.places)
            threshold = self.threshold_words([week for place in self.places for week in place.weeks])
            who = self._how_many(likely, len(self.places))
            when = f"at {'some' if likely else 'any'} time up to {end}"
            if is_open:  # for some place, the bounds leave it open
                who = f"At least {who}" if likely else f"{who} clearly"
            return f"{who} likely to be above {threshold} {when}"
        judged = [place for place in self.places if not np.isnan(place.last["chance_of_rise"])]
        if not judged:
            return f"Forecasts for {counted(len(self.places), 'place')} up to {end}, with no observations"
        rising = [place for place in judged if place.last["chance_of_rise"] > _LIKELY]
        when = (
            f"by {end}"
            if len({self.day_of(place.last) for place in judged}) == 1
            else "at the forecast's end"
        )
        return f"{self._how_many(rising, len(judged))} likely to be higher {when} than when last observed"

    @property
    def lead(self) -> str:
        """Which places those are. For the threshold, those that are not yet above it are the news."""
        if len(self.places) == 1:
            return ""
        if not self.has_threshold:
            first = [f"{p.name} ({rise_text(p.last)})" for p in self.places[:3] if rise_text(p.last)]
            return f"The chance of a rise is highest in {joined_with_and(first)}." if first else ""
        sentences = []
        if n_above := sum(place.is_above for place in self.places):
            were = "was" if n_above == 1 else "were"
            sentences.append(f"{counted(n_above, 'place')} {were} above it when last observed.")
        if others := [f"{p.name} ({p.any_text})" for p in self.places if not p.is_above][:3]:
            opening = "Of the others, the" if n_above else "The"
            sentences.append(f"{opening} chance is highest in {joined_with_and(others)}.")
        return " ".join(sentences)

    def standing(self, place: PlaceOutlook) -> str:
        """Say where a place stands, and its chance of passing in any of the weeks."""
        first = place.first
        if np.isnan(first["last_observed"]):
            sentences = ["There is no observation."]
        else:
            phase = "" if first[PHASE] == "unknown" else f", and {first[PHASE]}"
            when = day(text_of(first["last_observed_date"]))
            sentences = [f"Last observed: {amount(first['last_observed'])} on {when}{phase}."]
        if self.has_threshold:
            n_weeks = len(place.weeks)
            span = (
                f"in any of the {counted(n_weeks, self.noun)}" if n_weeks > 1 else f"on {self.day_of(first)}"
            )
            basis = ", by the model's sample paths" if place.is_exact else ""
            threshold = self.threshold_words(place.weeks)
            sentences.append(f"The chance of being above {threshold} {span} is {place.any_text}{basis}.")
        return " ".join(sentences)

    def _furthest(self, weeks: Sequence[Week]) -> list[Week]:
        """Keep the rows at the furthest of their horizons."""
        horizon = max((text_of(week[self.horizon]) for week in weeks), key=sort_key, default="")
        return [week for week in weeks if text_of(week[self.horizon]) == horizon]

    def _one_of_each_phase(self, places: Sequence[PlaceOutlook]) -> list[Week]:
        """Return a row at the furthest horizon for each phase that some places are in."""
        by_phase = {week[PHASE]: week for week in self._furthest([place.last for place in places])}
        return [by_phase[phase] for phase in PHASES if phase in by_phase]

    def _held_in_phase(self, week: Week) -> str:
        where = "of unknown phase" if week[PHASE] == "unknown" else f"that were {week[PHASE]}"
        held = held_text(week, self.percents[-1])
        if week["n_past"] < _FEWEST_PAST:
            return f"{held} {'time' if week['n_past'] == 1 else 'times'} in places {where} (too few to tell)"
        return f"{held} of {week['n_past']:,} times in places {where}"

    def interval_record(self, places: Sequence[PlaceOutlook], *, only_if_poor: bool = False) -> str:
        """Say how often the widest interval held at the furthest horizon, in the phases of some places.

        Where that is far too seldom, say so. With `only_if_poor`, say nothing of the other phases.
        """
        if not self.percents:
            return ""
        percent, weeks = self.percents[-1], self._one_of_each_phase(places)
        tried = [week for week in weeks if not np.isnan(week[f"held_{percent}"])]
        poor = [
            week
            for week in tried
            if week["n_past"] >= _FEWEST_PAST and week[f"held_{percent}"] < float(percent) / 100 - _FAR_SHORT
        ]
        if only_if_poor and not poor:
            return ""
        subject = f"{self._looking(weeks[0])}, its {percent}% intervals"
        if not tried:
            return f"{subject} have not been tried in this phase."
        told = poor if only_if_poor else tried
        record = f"{subject} have held {joined_with_and([self._held_in_phase(week) for week in told])}."
        where = "" if poor == told else f" in {joined_with_and([week[PHASE] for week in poor])} places"
        return f"{record} It has been much too sure{where}." if poor else record

    def threshold_record(self, places: Sequence[PlaceOutlook]) -> str:
        """Say what the model gave to the times when some places passed, and how often it warned rightly."""
        if not self.has_threshold:
            return ""
        past = [week for place in places for week in place.past]
        if not past:
            return (
                "No earlier forecast has been settled, so nothing tells whether these chances can be trusted."
            )
        n_events, n_crossings = (
            sum(place.first[name] for place in places) for name in ("n_events", "n_crossings")
        )
        events = [week for week in past if week[OBSERVED] > week[THRESHOLD]]
        where = "So far" if len(places) == 1 else "So far, over all these places"
        passed = f"{n_events:,}" if n_events else "none"
        runs = f", with {counted(n_crossings, 'crossing')} from below" if n_crossings else ""
        sentences = [
            f"{where}, the threshold was passed in {passed} of the {self.noun}s forecast{runs}.",
            self._said_before(self._furthest(events), n_events, lists=len(places) == 1),
            self._warnings_borne_out(self._furthest(past)),
        ]
        if n_crossings < FEWEST_EVENTS:
            sentences.append("With so few crossings, the record cannot tell whether to trust these chances.")
        return " ".join(filter(None, sentences))

    def _said_before(self, events: list[Week], n_events: int, *, lists: bool) -> str:
        """Give the chances of one horizon's events. Where they are many, give those of the crossings."""
        crossings = [week for week in events if week["crossing"]]
        if not events:
            return ""
        gave = f"{self._looking(events[0])}, the model gave"
        if lists and len(events) <= _MOST_LISTED:
            which = "" if len(events) == n_events else f" the {len(events)} that it forecast then"
            them = which or (" it" if n_events == 1 else " them")
            return f"{gave}{them} {joined_with_and([above_text(week) for week in events])}."
        if lists and 0 < len(crossings) <= _MOST_LISTED:
            chances = [f"{above_text(week)} to the crossing of {self.day_of(week)}" for week in crossings]
            return f"{gave} {joined_with_and(chances)}."
        judged = crossings or events
        total = (
            counted(len(crossings), "crossing")
            if crossings
            else f"{counted(len(events), self.noun)} above it"
        )
        n_foreseen = sum(week["chance_above"] > _LIKELY for week in judged)
        return f"{gave} over 50% to {n_foreseen} of {total}."

    def _warnings_borne_out(self, past: list[Week]) -> str:
        warned = [week for week in past if week["chance_above"] > _LIKELY]
        if not warned:
            return ""
        n_passed = sum(week[OBSERVED] > week[THRESHOLD] for week in warned)
        times = f"{n_passed:,} of {counted(len(warned), 'time')}"
        return f"When it gave over 50%, {self.ahead(past[0])}, the threshold was passed {times}."

    @property
    def stale(self) -> str:
        """Name the places whose last observation is older than the newest; blank if there is none."""
        dates = periods.days(pd.DataFrame([place.first for place in self.places]), "last_observed_date")
        is_older = dates < np.fmax.reduce(dates)
        names = [place.name for place, older in zip(self.places, is_older, strict=True) if older]
        if not names:
            return ""
        newest = day(periods.iso(np.fmax.reduce(dates)))
        return f"The last observation is from before {newest} for {listing(names, 4)}."

    @property
    def span(self) -> str:
        """The first and last of the coming dates."""
        return period(self.dates)


def target_outlooks(source: SavedRun) -> list[TargetOutlook]:
    """Return the outlook for each target: first those with observations, and those with most forecasts."""
    table = source.tables["outlook"]
    by_target = positions_by_group(grouping.group_numbers(table, source.spec.targets))
    targets = [TargetOutlook(source, frames.take(table, rows)) for rows in by_target]
    return sorted(targets, key=lambda target: (target.has_observations, len(target.table)), reverse=True)
