"""Write options.md from the declarations of the shared options."""

from pathlib import Path

from hubscore.cli.flags import flag_help
from hubscore.options.by_command import COMMANDS

OPENING = """# Options

<!-- `make options-page` writes this page. -->

These are the options of `evaluate`. The other commands share those that apply, and `--help` lists them. In
Python and in a [settings file](command-line.md#settings), `--min-share` is `min_share`.
"""


def page():
    rows_by_heading = {}
    for declared in COMMANDS["evaluate"].options.values():
        flag = f"`{declared.flags[0]} {declared.metavar}".strip().replace("|", "/") + "`"
        if declared.flags[0] != f"--{declared.name.replace('_', '-')}":
            flag += f" (`{declared.name}`)"
        rows_by_heading.setdefault(declared.heading, []).append(f"| {flag} | {flag_help(declared)} |\n")
    tables = (
        f"\n## {heading}\n\n| Option | Meaning |\n|---|---|\n{''.join(rows)}"
        for heading, rows in rows_by_heading.items()
    )
    return OPENING + "".join(tables)


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
