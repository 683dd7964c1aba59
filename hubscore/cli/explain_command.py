"""`hubscore explain`."""

import warnings
from typing import Annotated

import typer

from hubscore.cli import flags, terminal
from hubscore.cli.flags import HubPath, Keywords
from hubscore.errors import HubscoreWarning
from hubscore.io.screen_text import plain, wrapped

EXAMPLE = flags.example(
    "hubscore explain my-hub teamC-biased",
    "hubscore explain my-hub my-backtest.csv --against hub-baseline --out why",
)
Model = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="One of the hub's models, or a file or folder of forecasts.", show_default=False
    ),
]


@flags.with_flags("explain")
def explain(hub: HubPath, model: Model, keywords: Keywords) -> None:
    """Say why a model wins or loses, and what a fix is worth.

    Splits its gap to another model into centre and width, names the tasks that hold much of it, and replays
    recalibration over the season.
    """
    from hubscore.api.hub import hub_at
    from hubscore.api.hub.explain_methods import explanation_of

    with warnings.catch_warnings(record=True, action="always", category=HubscoreWarning) as caught:
        text = explanation_of(hub_at(hub, keywords), model, keywords)
    terminal.show("\n".join(map(wrapped, text.split("\n"))))
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is HubscoreWarning)
    if messages:
        terminal.remark()
    for message in messages:
        terminal.remark(wrapped(f"Warning: {message}"))
    if (out := keywords.get("out")) is not None:
        terminal.remark(plain(f"Results: {out}"))
