"""A review as text, as JSON, as a comment in Markdown, or as annotations for GitHub."""

import re
from collections.abc import Iterator

from hubscore.cli import validation_text
from hubscore.errors import counted
from hubscore.io.screen_text import plain, wrapped
from hubscore.problems import ERROR
from hubscore.report.paper_tables import markdown_text
from hubscore.review.attendance import LOST_TASKS, MISSING_MODEL
from hubscore.review.far_forecasts import FAR_FROM_OBSERVED, FAR_FROM_OTHERS
from hubscore.run.review_round import Review

_HEADINGS = {
    MISSING_MODEL: "Missing",
    LOST_TASKS: "Fewer tasks than last time",
    FAR_FROM_OTHERS: "Far from the other models",
    FAR_FROM_OBSERVED: "Far from the observations",
}
_MOST_MISSING = 6  # any more are listed by name alone
# GitHub makes a mention, a link, a reference or an emoji of these, even where their signs are escaped.
_LIVE_IN_A_COMMENT = re.compile(r"@|(?<=www)\.|:(?=\S)|#(?=\d)|(?<=\bGH)-(?=\d)", re.I)
_STARTS_A_LIST = re.compile(r"^(\d+(?=[.)])|(?=[-+]))")


def _conclusion(review: Review) -> str:
    """Count the models that submitted, the regulars that did not, and the submissions that are named."""
    is_missing = review.flagged["code"] == MISSING_MODEL
    n_missing, n_named = int(is_missing.sum()), review.flagged["model_id"][~is_missing].nunique(dropna=False)
    sentences = [f"Round {review.round_id}: {counted(review.n_models, 'model')} submitted."]
    if n_named:
        sentences.append(f"{n_named:,} {'needs' if n_named == 1 else 'need'} a look.")
    if n_missing:
        sentences.append(f"{counted(n_missing, 'regular')} {'is' if n_missing == 1 else 'are'} missing.")
    if review.n_models and review.flagged.empty:
        sentences.append("Nothing looks wrong.")
    return " ".join(sentences)


def _sections(review: Review) -> Iterator[tuple[str, list[str]]]:
    """Yield each heading with its messages."""
    table = review.outcome.problems
    sections: dict[str, list[str]] = {}
    for severity, code, message in table[["severity", "code", "message"]].to_numpy():
        heading = "Could not be read in full" if severity == ERROR else _heading(code)
        sections.setdefault(heading, []).append(message)
    missing = table["model_id"][table["code"] == MISSING_MODEL]
    if len(missing) > _MOST_MISSING:
        sections[_heading(MISSING_MODEL)] = [", ".join(missing)]
    yield from sections.items()


def _heading(code: str) -> str:
    return f"{_HEADINGS[code]} ({code})" if code in _HEADINGS else "Notes"


def _as_text(review: Review) -> str:
    lines = [wrapped(_conclusion(review))]
    for heading, messages in _sections(review):
        lines += ["", heading, *("- " + wrapped(message, "  ").lstrip() for message in messages)]
    return "\n".join(lines)


def _comment_text(text: str) -> str:
    """Escape text so that a comment on GitHub shows it as it is, and notifies nobody."""
    escaped = _STARTS_A_LIST.sub(r"\1\\", markdown_text(text.strip()))
    return _LIVE_IN_A_COMMENT.sub(r"\g<0>&#8203;", escaped)  # a space of no width


def _as_markdown(review: Review) -> str:
    lines = [f"### {_comment_text(_conclusion(review))}"]
    for heading, messages in _sections(review):
        lines += ["", f"**{heading}**", "", *(f"- {_comment_text(message)}" for message in messages)]
    return "\n".join(lines)


def _as_json(review: Review) -> str:
    return validation_text.as_json(review.outcome)


def _as_annotations(review: Review) -> str:
    return "\n".join([*validation_text.annotation_lines(review.outcome), plain(_conclusion(review))])


REVIEW_FORMATS = {"text": _as_text, "json": _as_json, "markdown": _as_markdown, "github": _as_annotations}
