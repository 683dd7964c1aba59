"""The slower reader, for text that is not clean: other encodings, separators, titles and number formats."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import fold
from hubscore.keys.numerals import GROUPED, NUMERAL, decimal_marks_implied, decimal_marks_used
from hubscore.limits import Limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ",;\t|"
_TITLE_LINES = 30
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f'\u2019]\d{3})+([.,]\d+)?")
_SMALL_COUNT = re.compile(r"[+-]?[1-9]\d{0,2}")


class FileError(HubscoreError):
    """A fault that makes a whole file unusable."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and its encoding unless that is UTF-8."""
    start = data[:200]
    unmarked = [
        name
        for name, nul in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2]))
        if nul.count(0) > len(start) // 3
    ]
    names = (
        [name for mark, name in _MARKS if data.startswith(mark)][:1]
        or unmarked[:1]
        or ["utf-8-sig", "windows-1252"]
    )
    for name in names:
        try:
            return data.decode(name), None if name == "utf-8-sig" else name.upper()
        except UnicodeDecodeError as error:
            failure = error
    raise FileError(
        "the file is corrupt, or not text. Save it again as UTF-8 CSV.",
        data.count(b"\n", 0, failure.start) + 1,
    )


def _find_header(text: str, expected: Collection[str]) -> tuple[int, str]:
    """The lines before the header, and the separator: those that give the most expected names."""
    lines = [line[:100_000] for line in islice(io.StringIO(text[:1_000_000], newline=""), _TITLE_LINES)]

    def merit(choice: tuple[int, str]) -> tuple[int, bool, int, bool]:
        cells = [fold(cell.strip().strip("\"'")) for cell in lines[choice[0]].split(choice[1])]
        plausible = any(cells) and not cells[0].startswith(("sep=", "#"))
        return len(set(cells).intersection(expected)), plausible, -choice[0], len(cells) > 1

    return max(((skip, separator) for skip in range(len(lines)) for separator in _SEPARATORS), key=merit)


def _refuse_wide(text: str, skip: int, separator: str, limits: Limits) -> None:
    """Judge the header by its start, before a runaway one is cut into cells."""
    start = io.StringIO(text[: 1_000_000 + 100 * limits.columns], newline="")
    header = re.sub(r'"[^"]*"', "x", next(islice(start, skip, None), "")).strip().rstrip(separator + " ")
    limits.check("columns", header.count(separator) + 1, "its number of columns")


def _records(text: str, skip: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text, newline="")
    for _ in range(skip):
        stream.readline()
    start = stream.tell()
    header = stream.readline().strip()
    stream.seek(start)
    quote = "'" if header.startswith("'") and header.endswith("'") else '"'
    reader = csv.reader(stream, delimiter=separator, quotechar=quote, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            if skip + reader.line_num > line and any(
                "\n" in cell and cell.count(separator) >= max(1, len(cells) - 1) for cell in cells
            ):
                raise FileError(
                    "a quote is opened here and takes in other rows. Close it, or remove it.", line
                )
            if any(map(str.strip, cells)):
                yield line, cells
            line = skip + reader.line_num + 1
    except csv.Error:
        raise FileError(
            "a quote is opened and never closed, or a cell is far too long. Correct it.", line
        ) from None


def parse(
    data: bytes, expected: Collection[str], limits: Limits
) -> tuple[list[str], list[Coded], Index, str, list[str]]:
    """The headers, the columns as text, each row's line, the separator, and notes on what was detected."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError("this is a workbook or an archive. Save the table as CSV or Parquet.")
    text, encoding = decode(data)
    if "\0" in text:
        raise FileError(
            "the file is corrupt: it holds NUL bytes. Save it again.",
            text.count("\n", 0, text.index("\0")) + 1,
        )
    text = text.rstrip("\x1a")
    if not text.strip():
        raise FileError("the file is empty. Save it again, or remove it.", 1)
    skip, separator = _find_header(text, expected)
    notes = [f"encoding {encoding}"] * bool(encoding) + [f"separator {separator!r}"] * (separator != ",")
    notes += [f"header on line {skip + 1}"] * bool(skip)
    _refuse_wide(text, skip, separator, limits)
    records = _records(text, skip, separator)
    _, headers = next(records, (1, [""]))
    while len(headers) > 1 and not headers[-1].strip():
        headers.pop()
    limits.check("columns", len(headers), f"its number of columns, {len(headers):,},")
    labels: list[dict[str, int]] = [{} for _ in headers]
    codes: list[list[int]] = [[] for _ in headers]
    lines = []
    for line, cells in records:
        if len(cells) < len(headers) or any(map(str.strip, cells[len(headers) :])):
            cause = (
                "Is the file cut off?"
                if len(cells) < len(headers)
                else f"Quote cells that hold {separator!r}."
            )
            raise FileError(
                f"the row has {len(cells)} cells, but the header has {len(headers)}. {cause} Save it again.",
                line,
            )
        for seen, column, cell in zip(labels, codes, cells, strict=False):
            column.append(seen.setdefault(cell, len(seen)))
        lines.append(line)
    if text.rstrip().rpartition(separator)[2].lstrip().startswith('"') and not text.rstrip().endswith('"'):
        raise FileError(
            "the file ends inside a quoted cell. Is it cut off? Save it again.", lines[-1] if lines else 1
        )
    columns = [
        Coded(np.array(column, dtype=np.int32), [*seen]) for seen, column in zip(labels, codes, strict=True)
    ]
    return headers, columns, np.array(lines, dtype=np.int32), separator, notes


def read_numbers(
    column: Coded, lines: Index, others: Collection[str], separator: str
) -> tuple[Vector, list[str]]:
    """Each label of a column as a number, and notes. The file's `others` cells show its style."""
    texts = [text.strip().replace("\u2212", "-") for text in column.labels]
    texts = [re.sub(r"[^\d.,+-]", "", text) if _SPACED.fullmatch(text) else text for text in texts]
    used = decimal_marks_used(texts) or decimal_marks_implied(texts)
    if not used:
        doubtful = [
            text for text in texts if NUMERAL.fullmatch(text) and text.count(",") + text.count(".") == 1
        ]
        used = decimal_marks_used(others)
        if separator == ";" and any("," in text for text in doubtful):
            used -= {"."}  # a spreadsheet can leave levels as text while it rewrites the values
        # Tabs go with either style, and whole numbers beside 1.043 look like counts with grouping.
        usual = separator == "," or (separator != ";" and not any(map(_SMALL_COUNT.fullmatch, texts)))
        if not used and usual and not any("," in text for text in doubtful):
            used = {"."}
        if len(used) != 1 and doubtful:
            line = int(lines[np.argmax(column.codes == texts.index(doubtful[0]))])
            raise FileError(
                f"{doubtful[0]!r} could be a decimal or thousands. "
                "Write numbers with a decimal point and no grouping.",
                line,
            )
        used = used if len(used) == 1 else {"."}
    if len(used) > 1:
        shown = [decimal_marks_used([text]) or decimal_marks_implied([text]) for text in texts]
        odd = [next(i for i, marks in enumerate(shown) if mark in marks) for mark in ".,"]
        line = int(lines[np.argmax(column.codes == max(odd))])
        raise FileError(
            f"numbers mix decimal marks, as in {texts[odd[0]]!r} and {texts[odd[1]]!r}. "
            "Use a point throughout.",
            line,
        )
    grouping = "." if used == {","} else ","
    grouped = [bool(GROUPED[grouping].fullmatch(text)) for text in texts]
    texts = [
        text.replace(grouping, "") if group else text for text, group in zip(texts, grouped, strict=True)
    ]
    values = np.array(
        [spelling.number_of(text.replace(",", ".") if used == {","} else text) for text in texts]
    )
    return values, ["decimal commas"] * (used == {","}) + ["thousands separators"] * any(grouped)
