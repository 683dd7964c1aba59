"""Text that is safe to print, and fits the terminal."""

import shutil
import textwrap
from collections.abc import Mapping, Sequence


def width() -> int:
    """Return the number of columns to print in."""
    return max(60, shutil.get_terminal_size((80, 24)).columns)


def plain(text: object) -> str:
    """Return users' text with nothing that a terminal would act on."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def wrapped(text: object, indent: str = "") -> str:
    """Break text into lines, each starting with `indent`."""
    return textwrap.fill(
        plain(text),
        width(),
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def table_lines(columns: Mapping[str, Sequence[str]], left: str = "model") -> list[str]:
    """Lay out columns of text as aligned lines under their titles. Blank columns are left out.

    The column `left` is aligned to the left, and gives way if the terminal is narrow: a name that is then
    too long gets a line of its own.
    """
    from rich.cells import cell_len

    cells = {title: [title, *texts] for title, texts in columns.items() if any(texts)}
    widths = {title: max(map(cell_len, texts)) for title, texts in cells.items()}
    text_width, n_gaps = sum(widths.values()), len(widths) - 1
    gap = "  " if text_width + 2 * n_gaps <= width() else " "
    if left in widths:
        excess = max(0, text_width + n_gaps - width())
        widths[left] = max(len(left), widths[left] - excess)
    lines = []
    for row in zip(*cells.values(), strict=True):
        line = ""
        for (title, room), text in zip(widths.items(), row, strict=True):
            padding = " " * (room - cell_len(text))
            if title != left:
                line += padding + text + gap
            elif cell_len(text) > room:
                line += f"{text}\n{' ' * (len(line) + room)}{gap}"
            else:
                line += text + padding + gap
        lines.append(line.rstrip())
    return lines
