"""The shape of the hubverse dashboard's predevals-config.yml, in schemas 1.0.1 and 1.1.0."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    JsonValue,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from hubscore.config.tasks_json import as_items
from hubscore.errors import HubscoreError, suggestion
from hubscore.scoring.metrics import measures_calibration, select_metrics

CONFIG_FAULT = "dashboard_config"  # a code of the problems table


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


def _list(value: object) -> object:
    return ["" if item is None else item for item in as_items(value)]


Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[Text, Field(min_length=1)]
Texts = Annotated[list[Text], BeforeValidator(_list)]  # a list of one may be a bare value


class _Entry(BaseModel):
    """A mapping of the config, with a fixed set of keys."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, entry: object) -> object:
        """Refuse unknown keys, since a misspelt one would change the numbers in silence. Drop empty ones."""
        if not isinstance(entry, dict):
            raise ValueError(f"Give a mapping, with keys such as {next(iter(cls.model_fields))}.")
        for key in entry:
            if key not in cls.model_fields:
                raise ValueError(f"It has the unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return {key: value for key, value in entry.items() if value is not None}


class TransformArguments(_Entry):
    offset: FiniteFloat = 0
    base: Annotated[FiniteFloat, Field(gt=1)] | None = None


class Transform(_Entry):
    """A scale on which to score. With `append`, its columns stand beside the natural ones."""

    fun: Literal["log_shift", "sqrt", "log1p", "log", "log10", "log2"]
    args: TransformArguments = TransformArguments()
    append: bool = True
    label: Name | None = None

    @model_validator(mode="after")
    def _own_arguments(self) -> Self:
        takes = {"log_shift": {"offset", "base"}, "log": {"base"}}.get(self.fun, set())
        if others := self.args.model_fields_set - takes:
            raise ValueError(f"{self.fun} takes no {min(others)}. Remove it, or use log_shift.")
        return self


class TargetEntry(_Entry):
    """An entry of `targets`: what to score for one target, and how to break it down."""

    target_id: Name
    metrics: Annotated[Texts, Field(min_length=1)]
    relative_metrics: Texts = []
    baseline: Text | None = None
    disaggregate_by: Texts = []
    transform: Transform | None = None  # set, yet None, where the target opts out of the default

    @field_validator("transform", mode="before")
    @classmethod
    def _opt_out(cls, value: object) -> object:
        return None if str(value).lower() in ("false", "no", "off") else value

    @model_validator(mode="after")
    def _known_metrics(self) -> Self:
        if joint := [metric.name for metric in select_metrics(self.metrics) if metric.joint]:
            raise ValueError(f"{joint[0]} scores whole paths, not single tasks. Use `hubscore evaluate`.")
        for metric in self.relative_metrics:
            if metric not in self.metrics or measures_calibration(metric):
                raise ValueError(f"{metric} cannot be relative. Choose a score among its metrics.")
        if self.relative_metrics and self.baseline is None:
            raise ValueError("It has relative_metrics, but no baseline. Add one.")
        return self


class RoundFilters(_Entry):
    """The rounds of an evaluation set: those from `min` on, and at most the last `n_last`."""

    min: Text | None = None
    n_last: Annotated[int, Field(ge=1)] | None = None


class EvalSet(_Entry):
    """An entry of `eval_sets`: a named choice of rounds and tasks."""

    eval_set_name: Name
    round_filters: RoundFilters = RoundFilters()
    task_filters: dict[Text, Texts] = {}


class DashboardConfig(_Entry):
    """What is needed to build the tables. What only the R tool insists on is in `r_rules`."""

    targets: Annotated[list[TargetEntry], Field(min_length=1)]
    eval_sets: Annotated[list[EvalSet], Field(min_length=1)]
    schema_version: JsonValue = None
    rounds_idx: Annotated[int, Field(ge=0)] | None = None
    transform_defaults: Transform | None = None
    task_id_text: object = None

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for key, names in (
            ("target_id", [target.target_id for target in self.targets]),
            ("eval_set_name", [eval_set.eval_set_name for eval_set in self.eval_sets]),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"It has the {key} {twice[0]!r} twice. Rename or remove one.")
        return self


# How an error names an item of each list, and how it words each of pydantic's types of error.
_ENTRIES = {"targets": "target", "eval_sets": "evaluation set"}
_WORDING = {
    "missing": "It is missing. Add it.",
    "too_short": "It is empty. Give at least one.",
    "string_too_short": "It is empty. Give a name.",
    "list_type": "It must be a list. Start each entry with a dash.",
    "dict_type": "It must map task columns to values.",
    "string_type": "It must be a single value.",
    "greater_than_equal": "It is {input}. Give a whole number, at least {ge}.",
    "literal_error": "It is {input!r}. Choose from: {expected}.",
    "value_error": "{error}",
}


def _place(steps: Sequence[str | int]) -> str:
    """Put pydantic's location of an error into words, as in "target 2, metrics"."""
    words: list[str] = []
    for step in steps:
        if isinstance(step, int):
            list_name = words.pop()
            item_name = _ENTRIES.get(list_name, f"{list_name}, entry")
            words.append(f"{item_name} {step + 1}")
        else:
            words.append(step)
    return ", ".join(words)


def _fault(error: ErrorDetails) -> str:
    wording = _WORDING.get(error["type"], "It is {input!r}. {msg}.")
    return wording.format(input=error["input"], msg=error["msg"], **error.get("ctx", {}))


def parse(document: object, path: object) -> DashboardConfig:
    """Check the shape of a document that was read from `path`. The error names its first ten faults."""
    try:
        return DashboardConfig.model_validate(document)
    except ValidationError as error:
        faults = [
            ": ".join(filter(None, [str(path), _place(details["loc"]), _fault(details)]))
            for details in error.errors()
        ]
        raise HubscoreError(" ".join(faults[:10])) from None
