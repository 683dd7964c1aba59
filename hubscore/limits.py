"""Limits on the size of input, well above real use, so that a runaway file is refused quickly."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields

from hubscore.errors import HubscoreError, choose


class LimitError(HubscoreError):
    """Input past one of the limits."""


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 1 << 30
    columns: int = 200
    levels: int = 2_000
    samples: int = 100_000
    budgets: int = 10_000
    config_bytes: int = 1 << 24
    config_depth: int = 32

    @classmethod
    def of(cls, given: "Mapping[str, int | str] | Limits | None" = None) -> "Limits":
        """The defaults, overridden by HUBSCORE_LIMIT_<NAME> in the environment and then by `given`."""
        if isinstance(given, Limits):
            return given
        names = [field.name for field in fields(cls)]
        found = {name: os.environ.get(f"HUBSCORE_LIMIT_{name.upper()}") for name in names}
        chosen = {name: value for name, value in found.items() if value} | dict(given or {})
        for name, value in chosen.items():
            choose("limit", name, names)
            if not (str(value).isdecimal() and int(value) > 0):
                raise HubscoreError(f"The limit {name} is {value!r}. Give a positive whole number.")
        return cls(**{name: int(value) for name, value in chosen.items()})

    def refusal(self, name: str, what: str) -> str:
        return (
            f"{what} is past the limit {name} = {getattr(self, name):,}. If that is meant, "
            f"raise it with --limit {name}=N or limits={{'{name}': N}}."
        )

    def check(self, name: str, amount: float, what: str) -> None:
        if amount > getattr(self, name):
            raise LimitError(self.refusal(name, what))
