"""Budgets that are written as text: a number, a list, a range, or the name of a file."""

import os
import re
from pathlib import PurePath

from hubscore.errors import HubscoreError
from hubscore.limits import Limits
from hubscore.options.types import Budget

_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+(\.\d+)?")
_LONGEST_PATH = 4096


def parse_budgets(budget: Budget | list[str], limits: Limits) -> Budget:
    """Turn texts such as "200,1000" or "200:600:200" into numbers. Any other budget is left as it is."""
    items = budget if isinstance(budget, list) else [budget]
    if not any(isinstance(item, str) for item in items):
        return budget  # type: ignore[return-value]
    texts = [str(item) for item in items]
    if len(texts) == 1 and _names_a_file(texts[0]):
        return texts[0]
    for text in filter(_THOUSANDS.fullmatch, texts):
        raise HubscoreError(
            f"The budget {text!r} could be one number or several. Leave out the thousands separator, "
            "or repeat --budget for each."
        )
    budgets: list[float] = []
    for text in ",".join(texts).split(","):
        start, step, steps = _read_range(text)
        total = len(budgets) + steps + 1
        limits.check("budgets", total, f"The number of budgets, {total:,.0f},")
        # Rounding to 15 digits gives 0.3, not 0.30000000000000004.
        budgets += [float(f"{start + i * step:.15g}") for i in range(int(steps + 1e-9) + 1)]
    return budgets


def _names_a_file(text: str) -> bool:
    has_extension = PurePath(text[:_LONGEST_PATH]).suffix[1:2].isalpha()
    return has_extension or (
        not re.fullmatch(r"[\d.,:e+\- ]*", text) and os.path.exists(os.path.expanduser(text))
    )


def _read_range(text: str) -> tuple[float, float, float]:
    """Read START:STOP:STEP as its start, its step and its number of steps. A lone number takes no steps."""
    try:
        start, *rest = map(float, text.split(":"))
        if not rest:
            return start, 1.0, 0
        stop, step = rest
        if step > 0 and stop - start >= 0:
            return start, step, (stop - start) / step
    except ValueError:
        pass
    raise HubscoreError(
        f"Cannot read the budget {text!r}. Give a number with no thousands separator, a list such as "
        "200,1000, a rising range such as 200:60000:200, or a file."
    )
