"""What the name and the folders of a file say of its model and its round."""

import re
from collections.abc import Sequence
from itertools import pairwise

from hubscore.io.cloud_path import AnyPath

MODEL_FOLDERS = ("model-output", "data-forecasts", "data-processed")
PARTITION = re.compile(r"[^\W\d]\w*=.*", re.DOTALL)  # a folder such as horizon=1

_DATE = r"\d{4}-\d\d-\d\d"
_COMPACT_DATE = re.compile(r"(?<![^-_. ])(20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?![^-_. ])")  # such as 20250104
DATED_NAME = re.compile(rf"({_DATE})(?:[-_](.+))?")  # a round, and perhaps a model
# Perhaps a week's number, then a model or some such word as "forecast", and last the round.
_DATE_LAST = re.compile(rf"(?:E?W\d\d?[-_])?(?P<name>.+?)[-_. ](?P<round>{_DATE})")
_NO_MODEL = re.compile(r"(?:forecast|prediction|pred|submission|output|result|round|week|E?W\d+)s?", re.I)

_CODEC = r"(?:snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2)"
# The name of a file that holds a table. Its group is the stem.
TABLE_NAME = re.compile(
    rf"(.*?)\.(?:(?:csv|tsv)\.gz|(?:{_CODEC}\.)?(?:csv|tsv|parquet|pq|arrow|feather))", re.I | re.DOTALL
)
_WITH_CODEC = re.compile(rf"(.+)(\.{_CODEC})", re.I)
_NUMBER = r"\d+(?:[-_]?of[-_]?\d+)?"
_PART = rf"[-_. ]*(?:part|chunk|data)?[-_. ]*{_NUMBER}"  # an ending such as -part2 or _1of3
_PLAINLY_A_PART = re.compile(r"[-_. ](?:(?:part|chunk)[-_. ]?|\d+[-_]?of[-_]?)\d+$", re.I)
# The stems that people, Spark, Dask and Arrow give to the parts of a table, which say nothing of a model.
_NAMELESS = re.compile(
    rf"(?:(?:part|chunk)[-_. ]?|data[-_.]){_NUMBER}(?:-[\da-f-]{{30,}}.*)?|[\da-f]{{32}}(?:-\d+)?", re.I
)
_FOLDER_OF_PARTS = re.compile(rf"parts|chunks|{_DATE}|20\d\d(?:-\d\d)?|{_NAMELESS.pattern}", re.I)


def stem_of(path: AnyPath) -> str:
    """Return a file's name without its endings, such as .csv.gz or .snappy.parquet."""
    table = TABLE_NAME.fullmatch(path.name)
    return table[1] if table else path.stem


def _dated_stem(path: AnyPath) -> str:
    """Return a file's stem with hyphens in its date, if it has only one that lacks them."""
    stem = stem_of(path)
    return stem if re.search(_DATE, stem) else _COMPACT_DATE.sub(r"\1-\2-\3", stem, count=1)


def is_nameless_part(path: AnyPath) -> bool:
    """Tell whether a file is named only as a part of a table, as part-0.csv and 2025-01-04/1.csv are."""
    stem = stem_of(path)
    return bool(
        _NAMELESS.fullmatch(stem) or (stem.isdigit() and _FOLDER_OF_PARTS.fullmatch(path.parent.name))
    )


def without_codec(model: str, file_name: str) -> str:
    """Remove an ending such as .gz from a model's id, if it came from the endings of its file's name."""
    coded = _WITH_CODEC.fullmatch(model)
    if coded and (f"{coded[2]}." in file_name or f"{coded[1]}." in file_name):
        return coded[1]
    return model


def round_of(path: AnyPath, model: str) -> str | None:
    """Return the round in a name such as <round>-<model> or <model>-<date>, or in the folder of a part."""
    stem = _dated_stem(path)
    if is_nameless_part(path):
        dated_folder = DATED_NAME.fullmatch(stem_of(path.parent))
        return dated_folder[1] if dated_folder else None
    if dated := DATED_NAME.fullmatch(stem):
        return dated[1]
    if date_last := _DATE_LAST.fullmatch(stem):
        return date_last["round"]
    before_model, has_model, _ = stem.rpartition(f"-{model}")
    return before_model if has_model else None


def model_of(path: AnyPath, below: Sequence[str], *, in_model_output: bool) -> str:
    """Name a file's model: by the folder that a hub keeps it in, else by its name, else by its folder.

    `below` has the folders between the file and the one that was given, which may be a hub's model output.
    """
    parents, stem = path.parts[:-1], stem_of(path)
    if parents and parents[-1].startswith("model_id="):
        return parents[-1].removeprefix("model_id=")
    subfolders = [name for name in below if not PARTITION.fullmatch(name)]
    folders = ["", "", *parents[: len(parents) - len(below)], *subfolders]
    if folders[-2] in MODEL_FOLDERS and not _FOLDER_OF_PARTS.fullmatch(folders[-1]):
        return folders[-1]
    folder = _own_folder(folders, subfolders[:1] if in_model_output else [])
    # The file lies in a folder of its model's, and not just in one of its round's.
    is_filed = any(not _FOLDER_OF_PARTS.fullmatch(name) for name in subfolders)
    dated, date_last = DATED_NAME.fullmatch(_dated_stem(path)), _DATE_LAST.fullmatch(_dated_stem(path))
    if is_nameless_part(path) or (dated and _NAMELESS.fullmatch(dated[2] or "")):
        return folder
    if dated and (named := dated[2]):
        # A hubverse model is <team>-<model>. A longer name may be the folder's, with more before or after it.
        extends_folder = re.fullmatch(rf".+-{re.escape(folder)}|{re.escape(folder)}{_PART}", named, re.I)
        is_longer = named.count("-") > 1 or _PLAINLY_A_PART.search(named) or folder != folders[-1]
        folder_may_be_model = is_filed or "-" in folder
        if extends_folder and is_longer and folder_may_be_model:
            return folder
        return named if re.fullmatch(r"\w+-\w+", named) else _PLAINLY_A_PART.sub("", named)
    if date_last and not is_filed:
        return folder if _NO_MODEL.fullmatch(date_last["name"]) else date_last["name"]
    return folder if dated or is_filed or stem.endswith(f"-{folder}") else stem


def _own_folder(folders: Sequence[str], below_model_output: Sequence[str]) -> str:
    """Name the model whose folder a file lies in, perhaps with folders for rounds or parts in between."""
    in_hub = [*below_model_output, *(name for above, name in pairwise(folders) if above in MODEL_FOLDERS)]
    if in_hub and re.fullmatch(r"\w+-\w+", in_hub[-1]) and not _FOLDER_OF_PARTS.fullmatch(in_hub[-1]):
        has_models_within = re.fullmatch(r"\w+-[^\W\d]\w*", folders[-1])
        if not has_models_within:
            return in_hub[-1]
    name = next(name for name in reversed(folders) if not _FOLDER_OF_PARTS.fullmatch(name))
    # Spark and Arrow write a table as a folder of parts, under the name that the file would have had.
    table = TABLE_NAME.fullmatch(name)
    dated = DATED_NAME.fullmatch(table[1] if table else name)
    return dated[2] if dated and dated[2] else name
