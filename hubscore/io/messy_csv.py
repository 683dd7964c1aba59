"""Reads CSV that Arrow cannot: other encodings, separators, title lines and number formats."""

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

DECIMAL_COMMAS = "decimal commas"  # the note for a file that has them

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ",;\t|"
_TITLE_LINES = 30  # the header is sought among so many lines
_ZIP_OR_OLD_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DOS_END_OF_FILE = "\x1a"
_CONFLICT_MARKER = re.compile(rb'(?:^|\A\xef\xbb\xbf)"?(?:<{7}|>{7})(?![^\s,;"])', re.MULTILINE)
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f'\u2019]\d{3})+([.,]\d+)?")
_SMALL_COUNT = re.compile(r"[+-]?[1-9]\d{0,2}")


class FileError(HubscoreError):
    """A fault that makes a whole file unusable."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def refuse_merge_conflict(data: bytes) -> None:
    """Raise if a text file holds the markers that git leaves around a conflict."""
    # Looking for one byte is far quicker than for several, and most files have neither.
    may_have_marker = any(sign in data and sign * 7 in data for sign in (b"<", b">"))
    if may_have_marker and (marker := _CONFLICT_MARKER.search(data)):
        raise FileError(
            "the file has an unresolved merge conflict. Keep one version of the lines between <<<<<<< and "
            ">>>>>>>, and delete git's markers.",
            data.count(b"\n", 0, marker.start()) + 1,
        )


def _likely_encodings(data: bytes) -> list[str]:
    """List the encodings to try: the one that the first bytes show, or else UTF-8 and then Windows'."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    start = data[:200]
    # In UTF-16, every second byte of plain text is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) // 3:
            return [encoding]
    return ["utf-8-sig", "windows-1252"]


def decode(data: bytes) -> tuple[str, str | None]:
    """Decode a file. Return its text, and the name of its encoding unless that is UTF-8."""
    for name in _likely_encodings(data):
        try:
            return data.decode(name), None if name == "utf-8-sig" else name.upper()
        except UnicodeDecodeError as error:
            failure = error
    raise FileError(
        "the file is corrupt, or not text. Save it again as UTF-8 CSV.",
        data.count(b"\n", 0, failure.start) + 1,
    )


def _find_header(text: str, expected: Collection[str]) -> tuple[int, str]:
    """Find how many lines precede the header, and the separator, that give the most expected names."""
    lines = [line[:100_000] for line in islice(io.StringIO(text[:1_000_000], newline=""), _TITLE_LINES)]

    def merit(choice: tuple[int, str]) -> tuple[int, bool, int, bool]:
        skip, separator = choice
        cells = [fold(cell.strip().strip("\"'")) for cell in lines[skip].split(separator)]
        plausible = any(cells) and not cells[0].startswith(("sep=", "#"))
        return len(set(cells).intersection(expected)), plausible, -skip, len(cells) > 1

    return max(((skip, separator) for skip in range(len(lines)) for separator in _SEPARATORS), key=merit)


def _refuse_wide(text: str, skip: int, separator: str, limits: Limits) -> None:
    """Refuse a header with too many columns, judging by its start, before it is cut into cells."""
    start = io.StringIO(text[: 1_000_000 + 100 * limits.columns], newline="")
    header = re.sub(r'"[^"]*"', "x", next(islice(start, skip, None), "")).strip().rstrip(separator + " ")
    limits.check("columns", header.count(separator) + 1, "its number of columns")


def _records(text: str, skip: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row that is not blank, starting with the header."""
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
    """Parse a file whose header should hold some of the `expected` names.

    Returns the headers, the columns as text, each row's line, the separator, and notes on what was unusual.
    """
    text, encoding = _table_text(data)
    skip, separator = _find_header(text, expected)
    notes = []
    if encoding:
        notes.append(f"encoding {encoding}")
    if separator != ",":
        notes.append(f"separator {separator!r}")
    if skip:
        notes.append(f"header on line {skip + 1}")
    _refuse_wide(text, skip, separator, limits)
    records = _records(text, skip, separator)
    _, headers = next(records, (1, [""]))
    while len(headers) > 1 and not headers[-1].strip():
        headers.pop()
    limits.check("columns", len(headers), f"its number of columns, {len(headers):,},")
    columns, lines = _coded_columns(records, len(headers), separator)
    last_cell = text.rstrip().rpartition(separator)[-1].lstrip()
    if last_cell.startswith('"') and not last_cell.endswith('"'):
        raise FileError(
            "the file ends inside a quoted cell. Is it cut off? Save it again.", lines[-1] if lines else 1
        )
    return headers, columns, np.array(lines, dtype=np.int32), separator, notes


def _table_text(data: bytes) -> tuple[str, str | None]:
    """Decode a file as `decode` does, and refuse one that cannot be a table of text."""
    if data.startswith(_ZIP_OR_OLD_WORKBOOK):
        raise FileError("this is a workbook or an archive. Save the table as CSV or Parquet.")
    text, encoding = decode(data)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError("the file is corrupt: it holds NUL bytes. Save it again.", line)
    refuse_merge_conflict(data)
    text = text.rstrip(_DOS_END_OF_FILE)
    if not text.strip():
        raise FileError("the file is empty. Save it again, or remove it.", 1)
    return text, encoding


def _coded_columns(
    records: Iterator[tuple[int, list[str]]], width: int, separator: str
) -> tuple[list[Coded], list[int]]:
    """Gather rows of `width` cells into coded columns, and list each row's line."""
    codes_by_label: list[dict[str, int]] = [{} for _ in range(width)]
    codes: list[list[int]] = [[] for _ in range(width)]
    lines = []
    for line, cells in records:
        if len(cells) < width or any(map(str.strip, cells[width:])):
            cause = "Is the file cut off?" if len(cells) < width else f"Quote cells that hold {separator!r}."
            raise FileError(
                f"the row has {len(cells)} cells, but the header has {width}. {cause} Save it again.", line
            )
        for code_of, column, cell in zip(codes_by_label, codes, cells, strict=False):
            column.append(code_of.setdefault(cell, len(code_of)))
        lines.append(line)
    columns = [
        Coded(np.array(column, dtype=np.int32), list(code_of))
        for code_of, column in zip(codes_by_label, codes, strict=True)
    ]
    return columns, lines


def read_numbers(
    column: Coded, lines: Index, other_cells: Collection[str], separator: str
) -> tuple[Vector, list[str]]:
    """Read each label of a column as a number. Return the numbers, and notes on how they were written."""
    texts = [text.strip().replace("\u2212", "-") for text in column.labels]
    texts = [re.sub(r"[^\d.,+-]", "", text) if _SPACED.fullmatch(text) else text for text in texts]
    decimal_mark = _decimal_mark(Coded(column.codes, texts), lines, other_cells, separator)
    grouping_mark = "." if decimal_mark == "," else ","
    ungrouped = [
        text.replace(grouping_mark, "") if GROUPED[grouping_mark].fullmatch(text) else text for text in texts
    ]
    values = np.array([spelling.number_of(text.replace(decimal_mark, ".")) for text in ungrouped])
    notes = []
    if decimal_mark == ",":
        notes.append(DECIMAL_COMMAS)
    if ungrouped != texts:
        notes.append("thousands separators")
    return values, notes


def _decimal_mark(column: Coded, lines: Index, other_cells: Collection[str], separator: str) -> str:
    """Find a column's decimal mark from its own numbers, or else from the rest of the file."""
    texts = column.labels

    def first_line(code: int) -> int:
        return int(lines[np.argmax(column.codes == code)])

    marks = decimal_marks_used(texts) or decimal_marks_implied(texts)
    if len(marks) > 1:
        marks_of_each = [decimal_marks_used([text]) or decimal_marks_implied([text]) for text in texts]
        with_point = next(code for code, shown in enumerate(marks_of_each) if "." in shown)
        with_comma = next(code for code, shown in enumerate(marks_of_each) if "," in shown)
        raise FileError(
            f"numbers mix decimal marks, as in {texts[with_point]!r} and {texts[with_comma]!r}. "
            "Use a point throughout.",
            first_line(max(with_point, with_comma)),
        )
    if marks:
        return marks.pop()

    doubtful = [text for text in texts if NUMERAL.fullmatch(text) and text.count(",") + text.count(".") == 1]
    has_doubtful_comma = any("," in text for text in doubtful)
    marks = decimal_marks_used(other_cells)
    if separator == ";" and has_doubtful_comma:
        marks -= {"."}  # a spreadsheet can leave levels as text while it rewrites the values
    if len(marks) == 1:
        return marks.pop()
    # Tabs go with either style, and whole numbers beside 1.043 look like counts with grouping.
    point_is_usual = separator == "," or (separator != ";" and not any(map(_SMALL_COUNT.fullmatch, texts)))
    if not doubtful or (point_is_usual and not marks and not has_doubtful_comma):
        return "."
    raise FileError(
        f"{doubtful[0]!r} could be a decimal or thousands. "
        "Write numbers with a decimal point and no grouping.",
        first_line(texts.index(doubtful[0])),
    )
