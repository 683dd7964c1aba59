"""Ordinary ways to save a table again. Each takes its rows of text, header first, and gives bytes."""

import csv
import gzip
import io
import re
from datetime import date

import pandas as pd


def saved(rows, encoding="utf-8", above="", **dialect):
    stream = io.StringIO()
    csv.writer(stream, **({"lineterminator": "\n"} | dialect)).writerows(rows)
    return (above + stream.getvalue()).encode(encoding)


def cells(rows, pattern, change):
    return [rows[0], *([change(x) if re.fullmatch(pattern, x) else x for x in row] for row in rows[1:])]


def last_column(rows, change):
    return [rows[0], *([*row[:-1], change(row[-1])] for row in rows[1:])]


def dated(rows, form):
    return cells(rows, r"\d{4}-\d\d-\d\d", lambda text: form(date.fromisoformat(text)))


def commas(rows):
    return cells(rows, r"\d+\.\d+", lambda text: text.replace(".", ","))


def grouped(rows, marks):
    table = str.maketrans(",.", marks)
    return last_column(rows, lambda text: f"{float(text):,.2f}".removesuffix(".00").translate(table))


def parquet(rows, **options):
    return pd.read_csv(io.BytesIO(saved(rows)), **options).to_parquet()


def _typed_parquet(rows):
    table = pd.read_csv(io.BytesIO(saved(rows)))
    table["target_end_date"] = pd.to_datetime(table["target_end_date"])
    if "output_type_id" in table:
        table["reference_date"] = pd.to_datetime(table["reference_date"]).dt.date
        table = table.astype({"output_type_id": "float32", "horizon": "float64"})
    return table.astype({"target": "category"}).iloc[::-1].set_axis([5] * len(table)).to_parquet()


def _binary_parquet(rows):
    return pd.DataFrame([[x.encode() for x in row] for row in rows[1:]], columns=rows[0]).to_parquet()


SAME = {
    "bom.csv": lambda rows: saved(rows, "utf-8-sig"),
    "crlf.csv": lambda rows: saved(rows, lineterminator="\r\n"),
    "cr.csv": lambda rows: saved(rows, lineterminator="\r"),
    "blank lines.csv": lambda rows: saved(rows, above="\n", lineterminator="\n\n"),
    "blank rows.csv": lambda rows: saved([*rows[:3], [], [""] * len(rows[0]), *rows[3:], []]),
    "no last newline.csv": lambda rows: saved(rows)[:-1],
    "columns reversed.csv": lambda rows: saved([row[::-1] for row in rows]),
    "rows reversed.csv": lambda rows: saved([rows[0], *rows[:0:-1]]),
    "quoted.csv": lambda rows: saved(rows, "utf-8-sig", quoting=csv.QUOTE_ALL),
    "single quotes.csv": lambda rows: saved(rows, quoting=csv.QUOTE_ALL, quotechar="'"),
    "utf-16.csv": lambda rows: saved(rows, "utf-16", delimiter="\t", lineterminator="\r\n"),
    "utf-16 unmarked.csv": lambda rows: saved(rows, "utf-16-be"),
    "windows-1252.csv": lambda rows: saved(rows, "cp1252", above="Prévisions\n"),
    "semicolons.csv": lambda rows: saved(rows, delimiter=";"),
    "tabs.tsv": lambda rows: saved(rows, delimiter="\t"),
    "decimal commas.csv": lambda rows: saved(commas(rows), delimiter=";"),
    "quoted decimal commas.csv": lambda rows: saved(commas(rows)),
    "thousands.csv": lambda rows: saved(grouped(rows, ",.")),
    "thousands and decimal commas.csv": lambda rows: saved(
        cells(grouped(rows, ".,"), r"0\.\d+", lambda x: "0," + x[2:]), delimiter=";"
    ),
    "thousands by spaces.csv": lambda rows: saved(grouped(rows, "\u00a0,"), delimiter=";"),
    "exponents.csv": lambda rows: saved(last_column(rows, lambda text: f"{float(text):.8E}")),
    "sep line.csv": lambda rows: saved(rows, above="sep=;\n", delimiter=";"),
    "title.csv": lambda rows: saved(rows, above="Flu, by location and date,,,\n\n"),
    "headers.csv": lambda rows: saved([[f" {x.replace('_', ' ').title()}" for x in rows[0]], *rows[1:]]),
    "capital type.csv": lambda rows: saved(cells(rows, "quantile", str.title)),
    "padded.csv": lambda rows: saved([[f" {x} " for x in row] for row in rows]),
    "hard spaces.csv": lambda rows: saved(cells(rows, "wk .*", lambda text: text.replace(" ", "\u00a0"))),
    "index.csv": lambda rows: saved([[i or "", *row] for i, row in enumerate(rows)]),
    "trailing columns.csv": lambda rows: saved([[*row, "", ""] for row in rows]),
    "lost zeros.csv": lambda rows: saved(cells(rows, r"0\d", lambda text: text[1])),
    "month first.csv": lambda rows: saved(dated(rows, lambda d: f"{d.month}/{d.day}/{d.year}")),
    "short year.csv": lambda rows: saved(dated(rows, "{:%d/%m/%y}".format)),
    "day first.csv": lambda rows: saved(dated(rows, "{:%d.%m.%Y}".format)),
    "midnight.csv": lambda rows: saved(dated(rows, "{} 00:00:00".format)),
    "utc.csv": lambda rows: saved(dated(rows, "{}T00:00:00.000Z".format)),
    "month names.csv": lambda rows: saved(dated(rows, "{:%d-%b-%Y}".format)),
    "compact dates.csv": lambda rows: saved(dated(rows, "{:%Y%m%d}".format)),
    "compressed.csv.gz": lambda rows: gzip.compress(saved(rows)),
    "inferred.parquet": parquet,
    "text.parquet": lambda rows: parquet(rows, dtype=str),
    "typed.snappy.parquet": _typed_parquet,
    "binary.parquet": _binary_parquet,
}

# Each with the words that name the cause.
REFUSED = {
    "serial dates.csv": (
        lambda rows: saved(dated(rows, lambda d: str((d - date(1899, 12, 30)).days))),
        r"line 2: \w+ is '45\d+', which is not a date",
    ),
    "unquoted commas.csv": (lambda rows: saved(rows).replace(b".", b","), r"line \d+: .*Quote cells"),
    "total.csv": (lambda rows: saved([*rows, ["Total", *[""] * (len(rows[0]) - 2), "9"]]), "'Total'"),
    "workbook.csv": (lambda rows: b"PK\x03\x04\x14\0" + saved(rows), "workbook"),
}
