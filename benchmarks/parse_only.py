"""The yardstick for whole runs: parse a hub's files with Arrow on two threads, keys as strings."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet


def rows(path):
    if path.suffix == ".parquet":
        return len(parquet.ParquetFile(path).read(use_threads=False))
    with path.open(encoding="utf-8-sig") as file:
        names = [name.strip('" \r\n') for name in file.readline().split(",")]
    types = {name: pa.float64() if name == "value" else pa.string() for name in names}
    return len(
        csv.read_csv(path, csv.ReadOptions(use_threads=False), None, csv.ConvertOptions(column_types=types))
    )


if __name__ == "__main__":
    files = [
        path for path in Path(sys.argv[1], "model-output").glob("*/*") if path.suffix in (".csv", ".parquet")
    ]
    with ThreadPoolExecutor(2) as pool:
        print(sum(pool.map(rows, files)))
