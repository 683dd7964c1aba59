"""Registers `df.hubscore` once pandas is loaded, without loading it: `--help` must not wait for pandas."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any


def _open(frame: Any) -> Any:
    """hubscore's methods on a table; see `help(df.hubscore)`."""
    return import_module("hubscore.accessor").Accessor(frame)


class _AfterPandas:
    """An import finder that lets the others find pandas, and registers once that has run."""

    def __init__(self) -> None:
        self._searching = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "pandas" or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_then_register(module: Any) -> None:
                run(module)
                if module.__name__ == name and self in sys.meta_path:
                    sys.meta_path.remove(self)
                    accessor()

            spec.loader.exec_module = run_then_register
        return spec


def accessor() -> None:
    if "pandas" in sys.modules:
        import_module("pandas.api.extensions").register_dataframe_accessor("hubscore")(_open)
    else:
        sys.meta_path.insert(0, _AfterPandas())
