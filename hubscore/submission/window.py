"""The time in which a round takes submissions."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hubscore.config.exact_rounds import Round
from hubscore.errors import HubscoreError
from hubscore.problems import ERROR, INFO, Problem
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.rulebook import Rulebook


def parse_time(at: str | date | None) -> datetime | None:
    """A time with no zone stays so: it is the hub's own. A date is its first moment."""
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
    try:
        return ZoneInfo(rulebook.admin["timezone"])
    except (KeyError, ValueError, OSError, ZoneInfoNotFoundError):
        return None


def check_window(
    own: Round, anchor: str | None, at: datetime | None, rulebook: Rulebook, log: FaultLog
) -> None:
    """Outside the window is an error at a time that was given, and a note now.

    `anchor` is the file's value in the column that the window is relative to.
    """
    try:
        if "relative_to" in own.due:
            first, last = (date.fromisoformat(anchor or "") + timedelta(own.due[x]) for x in ("start", "end"))
        else:
            first, last = (date.fromisoformat(own.due[x]) for x in ("start", "end"))
    except (KeyError, ValueError, OverflowError):
        if at is not None:
            rulebook.skip(f"the window of round {own.id}", "submissions_due gives no dates for it")
        return
    zone = time_zone(rulebook)
    if zone is None and at is not None:
        rulebook.skip("the hub's time zone", "no admin.json names a known one, so the window is taken in UTC")
    zone = zone or UTC
    try:
        moment = datetime.now(zone) if at is None else at.astimezone(zone) if at.tzinfo else at
    except OverflowError:
        raise HubscoreError(f"The time {at} is out of range. Check its year.") from None
    if first <= moment.date() <= last:
        return
    fault = f"closed on {last} at 23:59:59" if moment.date() > last else f"opens on {first} at 00:00"
    message = f"the window for round {own.id} {fault} ({zone})"
    if at is None:
        log.add("submission_window", f"{message}. --at now makes this an error.", INFO)
    else:
        log.add("submission_window", f"{message}, and the time is {moment:%Y-%m-%d %H:%M:%S}.", ERROR)


def one_note(problems: Sequence[Problem]) -> list[Problem]:
    """The problems, with one note for all the closed windows: most of a hub's have closed."""
    notes = [x for x in problems if x.code == "submission_window" and x.severity == INFO]
    if len(notes) < 2:
        return list(problems)
    message = f"{len(notes):,} submissions are outside their windows now. The last is {notes[-1].message}"
    others = [x for x in problems if x.code != "submission_window" or x.severity != INFO]
    return [*others, Problem(INFO, "submission_window", message, count=len(notes))]
