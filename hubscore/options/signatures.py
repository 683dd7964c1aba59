"""Shows a public function's options in its signature and its docstring, from their declarations."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, get_args

from hubscore.errors import ForbiddenError, HubscoreError, in_words
from hubscore.keys.other_frames import as_pandas
from hubscore.option_field import REQUIRED, Option, OptionGroup
from hubscore.options.allocation_options import AllocationOptions, AllocationRunOptions
from hubscore.options.command_options import SettingsOption
from hubscore.options.run_options import RunOptions

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_SHARED = {
    name: declared
    for group in (RunOptions, AllocationOptions, AllocationRunOptions, SettingsOption)
    for name, declared in group.declared().items()
}


def takes_options(
    *groups: type[OptionGroup], **old_names: str
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Complete a public function from the declarations of its options.

    Its `**options: Unpack[...]` is spelt out with defaults, a keyword that it lacks is refused, and each
    option that its docstring does not describe is added there. Options are looked for in `groups`, then
    among those of a run. `metric="metrics"` says that `metric=` is an older name for `metrics=`.

    The function gets any table of Polars or Arrow as a DataFrame, and a forbidden path is put into words.
    """
    declared = _SHARED | {name: member for group in groups for name, member in group.declared().items()}
    for old, new in old_names.items():
        declared[old] = declared[new]._replace(help=f"An older name for `{new}`.", in_python="")

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = _spelt_out(inspect.signature(function), declared)

        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            _use_new_names(keywords, old_names, declared)
            try:
                return function(*as_pandas(arguments), **as_pandas(keywords))
            except PermissionError as error:
                raise ForbiddenError(in_words(error)) from error

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = _with_options(inspect.getdoc(function) or "", signature, declared)
        return call

    return decorate


def _spelt_out(signature: inspect.Signature, declared: Mapping[str, Option]) -> inspect.Signature:
    """Replace `**options: Unpack[Keywords]` with a parameter for each of those keywords."""
    *parameters, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    (keywords,) = get_args(last.annotation)
    for name, annotation in keywords.__annotations__.items():
        default = last.empty if declared[name].default is REQUIRED else declared[name].default
        parameters.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=default, annotation=annotation))
    return signature.replace(parameters=parameters)


def _use_new_names(
    keywords: dict[str, Any], old_names: Mapping[str, str], declared: Mapping[str, Option]
) -> None:
    for old, new in old_names.items():
        default = declared[new].default
        value = keywords.pop(old, default)
        if _is_left_at(default, value):
            continue
        if not _is_left_at(default, keywords.get(new, default)):
            raise HubscoreError(f"{old} and {new} are the same option. Give one.")
        keywords[new] = value


def _is_left_at(default: object, value: object) -> bool:
    return isinstance(value, str | None) and value == default


def _with_options(docstring: str, signature: inspect.Signature, declared: Mapping[str, Option]) -> str:
    """Add the options that a NumPy docstring does not describe, at the end of its parameters."""
    opening, returns, rest = docstring.partition("\n\nReturns\n")
    if "\nParameters\n" not in opening:
        opening += "\n\nParameters\n----------"
    headings = re.findall(r"^[\w*][\w, ]*", opening.partition("\nParameters\n")[2], re.MULTILINE)
    described = re.findall(r"\w+", " ".join(headings))
    entries = [
        f"{name}\n{_indented(declared[name].help, declared[name].in_python)}"
        for name in signature.parameters
        if name in declared and name not in described
    ]
    return "\n".join([opening, *entries]) + returns + rest


@cache
def _indented(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), 100, initial_indent="    ", subsequent_indent="    ")
