"""Programs written against a release keep working: what interface.txt lists may grow, but never shrink.

`python -m tests.test_interface >> tests/interface.txt` adds what is new.
"""

import inspect
import re
import typing
from pathlib import Path

import pandas as pd
import typer.main

import hubscore
from hubscore.cli.commands import app

RECORD = Path(__file__).with_name("interface.txt")


def public_objects():
    objects = {
        f"hubscore.{name}": getattr(hubscore, name) for name in hubscore.__all__ if name != "__version__"
    }
    classes = {
        name: found
        for name, found in objects.items()
        if inspect.isclass(found) and found is not hubscore.Accessor
    }
    classes |= {
        "df.hubscore": type(pd.DataFrame().hubscore),
        "df.hubscore.plot": type(pd.DataFrame().hubscore.plot),
    }
    for owner, found in classes.items():
        objects |= {
            f"{owner}.{name}": member
            for base in found.__mro__
            if base.__module__.startswith("hubscore")
            for name, member in vars(base).items()
            if not name.startswith("_")
        }
    return objects


def parameters(function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if parameter.name != "self":
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
            yield f"{position}{'*' * (parameter.kind is parameter.VAR_POSITIONAL)}{parameter.name}{default}"


def interface():
    for name, found in public_objects().items():
        yield name
        if inspect.isfunction(found) or name == "hubscore.QuantileDistribution":
            yield from (f"{name}({text})" for text in parameters(found))
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            default = (
                " (required)" if option.required else "" if option.default is None else f" = {option.default}"
            )
            yield from (f"hubscore {name} {flag}{default}" for flag in [*option.opts, *option.secondary_opts])


def test_the_interface_is_as_recorded():
    recorded, current = set(RECORD.read_text().splitlines()), set(interface())
    assert not recorded - current, "released names, signatures and flags must keep working"
    assert not current - recorded, "record what is new, as this module's docstring says"


def test_every_public_name_has_an_example():
    documented = {
        name: found
        for name, found in public_objects().items()
        if callable(found) or isinstance(found, property)
    }
    assert [name for name, found in documented.items() if ">>>" not in (found.__doc__ or "")] == []


def test_an_editor_can_show_every_option():
    for name, function in public_objects().items():
        if inspect.isfunction(function):
            described, returns, _ = (
                inspect.getdoc(function).partition("Parameters")[2].partition("Returns\n---")
            )
            own = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
            assert returns or not own, name
            for one in own:
                assert one.kind is not one.VAR_KEYWORD and one.annotation not in (one.empty, typing.Any), (
                    name,
                    one,
                )
                assert re.search(rf"^(\S.*)?\b{one.name}\b", described, re.MULTILINE), (name, one.name)


if __name__ == "__main__":
    known = set(RECORD.read_text().splitlines())
    for line in interface():
        if line not in known:
            print(line)
