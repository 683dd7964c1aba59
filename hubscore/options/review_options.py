"""The options of `hubscore review`."""

from dataclasses import dataclass

from hubscore.option_field import SWITCH, TEXT, OptionGroup, option


@dataclass(frozen=True)
class ReviewOptions(OptionGroup):
    """How a review is printed, and whether it can fail."""

    heading = "Output"

    format: str = option(
        "text",
        "How to print the review: markdown is for a comment on a pull request, and github annotates one.",
        TEXT,
        "text|json|markdown|github",
    )
    strict: bool = option(False, "Fail if any model is named: the exit status is then 1.", SWITCH)
