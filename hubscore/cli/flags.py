"""Makes a command's flags from the declarations of its options."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, get_args

import typer
from typer.core import TyperCommand

from hubscore.api.settings import AppliedSettings, read_settings, with_settings
from hubscore.cli import terminal
from hubscore.option_field import REQUIRED, Option
from hubscore.options.by_command import COMMANDS

Keywords: TypeAlias = dict[str, Any]  # for a public function: the flags that were given, over the settings
Paths = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH", help="Hub folders or addresses, folders, files or patterns.", show_default=False
    ),
]
HubPath = Annotated[
    str, typer.Argument(metavar="HUB", help="The hub's folder or address.", show_default=False)
]

# These commands are told which options came from the top of a settings file, and may go unread.
_JOBS_WITH_SETTINGS = ("evaluate", "allocate", "dashboard", "validate")


def with_flags(command: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn `function(*arguments, keywords)` into a Typer command with the flags of `COMMANDS[command]`."""
    options = COMMANDS[command].options

    def load_settings(context: typer.Context, path: str | None) -> None:
        with terminal.command():
            from_file = {} if path is None else read_settings(path, command)
        context.meta["settings"] = path
        # A required flag that the settings give needs some value to get past Click. It is never read.
        context.default_map = {
            name: ["."] if _is_repeatable(declared) else "."
            for name, declared in options.items()
            if declared.default is REQUIRED and name in from_file
        }

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        *arguments, _ = inspect.signature(function).parameters.values()

        def run(context: typer.Context, **parsed: object) -> None:
            with terminal.command():
                typed = {
                    name: declared.form.parse(parsed[name])
                    for name, declared in options.items()
                    if declared.form and name != "settings" and _was_typed(context, name)
                }
                keywords = with_settings(typed | {"settings": context.meta.get("settings")}, command)
                if (inherited := keywords.pop("inherited", None)) and command in _JOBS_WITH_SETTINGS:
                    keywords["settings"] = AppliedSettings(inherited)
                function(*(parsed[argument.name] for argument in arguments), keywords)

        parameters = [
            inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context),
            *arguments,
            *(
                _flag(declared, load_settings if name == "settings" else None)
                for name, declared in options.items()
            ),
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        run.__name__, run.__doc__ = function.__name__, function.__doc__
        return run

    return decorate


def _was_typed(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"


def _is_repeatable(declared: Option) -> bool:
    return declared.form is not None and list[str] in get_args(declared.form.flag_type)


def flag_help(declared: Option) -> str:
    """Return an option's help, with its default and whether its flag can be repeated."""
    sentences = [declared.help]
    if _is_repeatable(declared):
        sentences.append("Repeatable.")
    if declared.default is not REQUIRED and declared.default is not None and declared.default is not False:
        sentences.append(f"Default: {declared.default:{'g' if isinstance(declared.default, float) else ''}}.")
    return " ".join(sentences)


def _flag(declared: Option, callback: Callable[..., None] | None) -> inspect.Parameter:
    """Describe one flag as Typer expects it. One with a callback is read before the others."""
    assert declared.form is not None
    flag_type, default = declared.form.flag_type, declared.default
    if default is REQUIRED:
        default = inspect.Parameter.empty
    elif default is None or type(None) in get_args(flag_type):
        flag_type, default = flag_type | None, None
    details = typer.Option(
        *declared.flags,
        metavar=declared.metavar or None,
        help=flag_help(declared),
        show_default=False,
        rich_help_panel=declared.heading,
        is_eager=callback is not None,
        callback=callback,
    )
    return inspect.Parameter(
        declared.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[flag_type, details],
    )


class GroupedHelp(TyperCommand):
    """Lists a command's options under their headings, in plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        by_heading: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Running"
                by_heading.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in by_heading.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)


def example(*lines: str) -> str:
    """Lay out the example that ends a command's help."""
    return "\b\nExample:\n  " + "\n  ".join(lines)
