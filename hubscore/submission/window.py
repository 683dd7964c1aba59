"""The time in which a round takes submissions."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hubscore.config.exact_rounds import Round
from hubscore.config.tasks_json import Document
from hubscore.errors import HubscoreError
from hubscore.problems import ERROR, INFO, Problem
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.rulebook import Rulebook


def parse_time(at: str | date | None) -> datetime | None:
    """Read the time of a submission. One with no zone stays so, as the hub's own; a date is its first
    moment.
    """
    if at is None or isinstance(at, datetime):
        return at
    try:
        return datetime.now(UTC) if str(at).lower() == "now" else datetime.fromisoformat(str(at).strip())
    except ValueError:
        raise HubscoreError(
            f"Cannot read the time {at!r}. Give now, 2025-01-15, 2025-01-15T17:00 (in the hub's time zone) "
            "or 2025-01-15T22:00Z."
        ) from None


def time_zone(rulebook: Rulebook) -> tzinfo | None:
    """Return the hub's time zone, or None if its admin.json names no known one."""
    try:
        return ZoneInfo(rulebook.admin["timezone"])
    except (KeyError, ValueError, OSError, ZoneInfoNotFoundError):
        return None


def _first_and_last_day(due: Document, anchor: str | None) -> tuple[date, date] | None:
    """Return the days on which a window opens and closes, or None if they cannot be worked out."""
    try:
        if "relative_to" not in due:
            return date.fromisoformat(due["start"]), date.fromisoformat(due["end"])
        day = date.fromisoformat(anchor or "")
        return day + timedelta(days=due["start"]), day + timedelta(days=due["end"])
    except (KeyError, ValueError, OverflowError):
        return None


def _local_time(at: datetime | None, zone: tzinfo) -> datetime:
    """Return a time, or else the present, as the hub's clocks show it."""
    if at is None:
        return datetime.now(zone)
    try:
        return at.astimezone(zone) if at.tzinfo else at
    except OverflowError:
        raise HubscoreError(f"The time {at} is out of range. Check its year.") from None


def check_window(
    hub_round: Round, anchor: str | None, at: datetime | None, rulebook: Rulebook, log: FaultLog
) -> None:
    """Check that a round is open. If it is not, that is an error at a time that was given, and a note now.

    `anchor` is the file's value in the column that the window is relative to.
    """
    days = _first_and_last_day(hub_round.due, anchor)
    if days is None:
        if at is not None:
            rulebook.skip(f"the window of round {hub_round.id}", "submissions_due gives no dates for it")
        return
    first, last = days
    zone = time_zone(rulebook)
    if zone is None and at is not None:
        rulebook.skip("the hub's time zone", "no admin.json names a known one, so the window is taken in UTC")
    zone = zone or UTC
    moment = _local_time(at, zone)
    if first <= moment.date() <= last:
        return
    fault = f"closed on {last} at 23:59:59" if moment.date() > last else f"opens on {first} at 00:00"
    message = f"the window for round {hub_round.id} {fault} ({zone})"
    if at is None:
        log.add("submission_window", f"{message}. --at now makes this an error.", INFO)
    else:
        log.add("submission_window", f"{message}, and the time is {moment:%Y-%m-%d %H:%M:%S}.", ERROR)


def merge_window_notes(problems: Sequence[Problem]) -> list[Problem]:
    """Replace the notes on closed windows with a single one, since most of a hub's have closed."""
    notes = [
        problem for problem in problems if problem.code == "submission_window" and problem.severity == INFO
    ]
    if len(notes) < 2:
        return list(problems)
    message = f"{len(notes):,} submissions are outside their windows now. The last is {notes[-1].message}"
    others = [
        problem for problem in problems if problem.code != "submission_window" or problem.severity != INFO
    ]
    return [*others, Problem(INFO, "submission_window", message, count=len(notes))]
