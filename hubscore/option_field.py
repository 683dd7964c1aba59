"""How an option is declared: one dataclass field, with its default, its help and its written form.

The flag, the key in a settings file, the entry in `help()` and the manual's page all come from that field.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, field, fields
from datetime import date
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

from hubscore.errors import HubscoreError

REQUIRED: Any = MISSING


def _texts(written: Any) -> list[Any]:
    return written if isinstance(written, list) else [written]


def _split_at_commas(written: Any) -> Any:
    """Turn "a,b", or a list of such texts, into a flat list. A table of lists is left as it is."""
    if isinstance(written, dict):
        return written
    return [part.strip() for text in _texts(written) for part in str(text).split(",")]


def _as_mapping(written: Any) -> Any:
    if isinstance(written, dict):
        return written
    pairs = (str(text).partition("=") for text in _texts(written))
    return {name: value for name, _, value in pairs}


def _as_range(written: Any) -> tuple[float | None, float | None]:
    """Turn "0,100" or [0, 100] into a pair. An end that is left blank is open."""
    try:
        low, high = (float(end) if end else None for end in _split_at_commas(written))
    except ValueError:
        raise HubscoreError(
            f"Cannot read the range {written!r}. Write it as LOW,HIGH, and leave an open end blank: '500,'."
        ) from None
    return low, high


def _as_number_or_file(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    try:
        return float(written)
    except ValueError:
        if "://" in written or os.path.isfile(os.path.expanduser(written)):
            return written
    raise HubscoreError(f"{written!r} is neither a number nor a file. Give one.")


class Form(NamedTuple):
    """How an option's value is written on the command line and in a settings file."""

    flag_type: Any  # what Typer reads. Where it cannot be None, Typer knows the default too
    toml_types: tuple[type, ...]
    in_words: str  # the same, for an error's remedy
    parse: Callable[[Any], Any] = lambda written: written
    may_name_files: bool = False  # so that, in a settings file, it starts from that file's folder


SWITCH = Form(bool, (bool,), "true or false")
WHOLE_NUMBER = Form(int, (int,), "a whole number")
NUMBER = Form(float, (int, float), "a number")
TEXT = Form(str, (str,), "text in quotes")
DAY = TEXT._replace(toml_types=(str, date))
FILE = TEXT._replace(may_name_files=True)
FOLDER_TO_WRITE = TEXT._replace(in_words="a folder's path in quotes")
TEXTS = Form(list[str] | None, (str, list), "text in quotes")
COMMA_LIST = TEXTS._replace(parse=_split_at_commas)
PAIRS = TEXTS._replace(toml_types=(str, list, dict))
FILES = PAIRS._replace(may_name_files=True)
NAMED_NUMBERS = PAIRS._replace(parse=_as_mapping)
RANGE = Form(str | None, (str, list), "a pair such as [0, 100]", _as_range)
NUMBER_OR_FILE = Form(
    str | None, (int, float, str, dict), "a number", _as_number_or_file, may_name_files=True
)


class Option(NamedTuple):
    """All that is said about one option."""

    name: str  # the keyword in Python
    default: Any
    help: str
    form: Form | None  # None where only Python can give it
    metavar: str
    flags: tuple[str, ...]
    in_python: str  # what the help adds for Python's users
    recorded: bool | None  # in run.json: always, never, or (None) where it is not at its default
    heading: str  # of its group, in --help


def option(
    default: Any,
    help: str,
    form: Form | None = None,
    metavar: str = "",
    *,
    name: str = "",
    flags: tuple[str, ...] = (),
    in_python: str = "",
    recorded: bool | None = None,
) -> Any:
    """Declare a field of an `OptionGroup`. Its keyword and its flag are the field's name unless given."""
    declared = Option(name, default, help, form, metavar, flags, in_python, recorded, heading="")
    return field(default=default, metadata={"option": declared})


class OptionGroup:
    """The base of the dataclasses whose fields are options, or further groups."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    heading: ClassVar[str] = ""

    @classmethod
    @cache
    def _members(cls) -> dict[str, "Option | type[OptionGroup]"]:
        """Map each field's name to its declaration, or to its class if it is a further group."""
        members: dict[str, Option | type[OptionGroup]] = {}
        for member in fields(cls):
            if isinstance(member.type, type) and "option" not in member.metadata:
                members[member.name] = member.type
                continue
            declared: Option = member.metadata["option"]
            name = declared.name or member.name
            flags = declared.flags or (f"--{name.replace('_', '-')}",)
            members[member.name] = declared._replace(name=name, flags=flags, heading=cls.heading)
        return members

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Return the group's options by keyword, with those of the groups within it."""
        options: dict[str, Option] = {}
        for member in cls._members().values():
            options |= {member.name: member} if isinstance(member, Option) else member.declared()
        return options

    @classmethod
    def of(cls, shared: Mapping[str, Any], /, **keywords: Any) -> Self:
        """Build the group by name, from `keywords` and from those of `shared` that belong to it."""
        assert not keywords or keywords.keys() <= cls.declared().keys(), keywords
        given, values = {**shared, **keywords}, {}
        for field_name, member in cls._members().items():
            if not isinstance(member, Option):
                values[field_name] = member.of(given)
            elif member.name in given:
                values[field_name] = given[member.name]
        return cls(**values)

    def values(self) -> Iterator[tuple[Option, Any]]:
        """Give each option with its value, with those of the groups within this one."""
        for field_name, member in self._members().items():
            value = getattr(self, field_name)
            yield from [(member, value)] if isinstance(member, Option) else value.values()


def _is_default(declared: Option, value: object) -> bool:
    return isinstance(value, str | int | float | None) and value == declared.default


def changed(options: OptionGroup) -> dict[str, object]:
    """Return the options that are not at their defaults, by keyword."""
    return {declared.name: value for declared, value in options.values() if not _is_default(declared, value)}


def recorded(options: OptionGroup) -> dict[str, object]:
    """Return what run.json records: the options that were changed, and all that shape a ranking."""
    return {
        declared.name: value
        for declared, value in options.values()
        if declared.recorded or (declared.recorded is None and not _is_default(declared, value))
    }
