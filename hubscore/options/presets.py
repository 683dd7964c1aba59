"""The presets: sets of rules for scoring and ranking, by name."""

from collections.abc import Collection

RECOMMENDED = "recommended"

_RULES = ("scale", "rank_by", "min_share", "totals", "hindcasts", "first_horizon")
PRESETS = {
    RECOMMENDED: ("log", "pairwise", 0.0, "drop", "drop", None),
    "cdc": ("log", "pairwise", 0.75, "drop", "drop", None),
    "hubverse": ("natural", "pairwise", 0.0, "keep", "keep", None),
    "respicast": ("natural", "geometric", 0.0, "keep", "keep", 1),
}


def preset_keywords(preset: str, given: Collection[str]) -> dict[str, object]:
    """Return the options that a preset sets, beside those that the user has `given`."""
    keywords: dict[str, object] = {
        name: value for name, value in zip(_RULES, PRESETS[preset], strict=True) if name not in given
    }
    if preset == RECOMMENDED and "scale" in keywords:
        keywords["scale_by_target"] = True
    return keywords
