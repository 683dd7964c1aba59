"""A submission's name, place and format, and its model's metadata file."""

import re
from bisect import bisect
from collections.abc import Collection, Iterable
from typing import NamedTuple

from hubscore.config.config_schema import FORMATS, ROUND_ID
from hubscore.config.exact_rounds import Round
from hubscore.errors import listing, suggestion
from hubscore.io.cloud_path import AnyPath
from hubscore.problems import ERROR, WARNING
from hubscore.reading.model_metadata import METADATA, METADATA_SUFFIXES
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.rulebook import Rulebook

MODEL_ID = r"[A-Za-z0-9_]+-[A-Za-z0-9_]+"
MODEL_ID_RULE = "A model id is <team>-<model>, each of letters, digits and _."
_CODECS = "snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2"
_NAME = re.compile(
    rf"(?P<round>(?>{ROUND_ID}))-(?P<model>.+?)(?:\.(?:{_CODECS}))?\.(?P<format>[^.]*)", re.ASCII
)


class FileName(NamedTuple):
    """The parts of <round_id>-<model_id>[.<codec>].<format>, before they are checked."""

    round: str
    model: str
    format: str

    @property
    def round_and_model(self) -> tuple[str, str]:
        """What tells submissions apart: a hub takes one file for each."""
        return self.round, self.model


def split_name(name: str) -> FileName | None:
    """Split a file's name into its parts, or return None if it is not of the pattern."""
    match = _NAME.fullmatch(name)
    return FileName(match["round"], match["model"], match["format"]) if match else None


def check_name(path: AnyPath, rulebook: Rulebook, log: FaultLog) -> FileName | None:
    """Check a file's name, and return its parts if it is sound."""
    name = split_name(path.name)
    if name is None:
        example = f"{[*rulebook.rounds][-1]}-team-model.csv"
        log.add("file_name", f"the name must be <round_id>-<team>-<model>.<format>, as in {example}.")
    elif name.format not in FORMATS:
        message = (
            f"a hub takes .csv, .parquet or .arrow files, and no {path.suffix}. Save it as one that it lists."
        )
        log.add("file_format", message)
    elif not re.fullmatch(MODEL_ID, name.model):
        log.add("file_name", f"the name gives the model id {name.model!r}. {MODEL_ID_RULE} Rename it.")
    else:
        return name
    return None


def find_round(round_id: str, rulebook: Rulebook, log: FaultLog) -> Round | None:
    """Return the hub's round with an id. If there is none, log a problem that names the nearest."""
    if round_id not in rulebook.rounds:
        ids = sorted(rulebook.rounds)
        place = bisect(ids, round_id)
        neighbours = ids[max(place - 1, 0) : place + 1]
        hint = f"The nearest: {listing(neighbours)}." if round_id[:1].isdigit() else suggestion(round_id, ids)
        log.add("unknown_round", f"the hub has no round {round_id!r}. {hint}")
    return rulebook.rounds.get(round_id)


def check_format(name: FileName, hub_round: Round | None, rulebook: Rulebook, log: FaultLog) -> None:
    """Check a file's format against those that its round lists, or else admin.json."""
    formats = rulebook.formats(hub_round)
    if not formats:
        rulebook.skip("the file's format", "the hub has no admin.json that lists formats")
    elif name.format not in formats:
        log.add("file_format", f"the hub takes {listing(formats)}, and no {name.format}. Save it so.")


def check_folder(folders: Collection[str] | None, name: FileName, rulebook: Rulebook, log: FaultLog) -> None:
    """Check that a file lies in its model's folder.

    `folders` lead from the hub's model-output to the file, and are None if it is elsewhere in the hub.
    """
    if folders is None or list(folders) != [name.model]:
        assert rulebook.output_folder is not None
        log.add(
            "wrong_folder", f"the file belongs in {rulebook.output_folder.name}/{name.model}/. Move it there."
        )


def check_only_file(others: Iterable[str], name: FileName, log: FaultLog, *, loose: bool) -> None:
    """Check that none of the `others` in a model's folder is for the same round."""
    candidates = {other: split_name(other) for other in others if other.startswith(name.round)}
    rivals = [
        other
        for other, parts in candidates.items()
        if parts and parts.round_and_model == name.round_and_model
    ]
    if rivals:
        message = f"round {name.round} has another file of this model, {listing(rivals)}. Keep only one."
        log.add("second_file", message, WARNING if loose else ERROR)


def check_has_metadata(
    model: str, metadata_files: Collection[str] | None, rulebook: Rulebook, log: FaultLog
) -> None:
    """Check that a model has one of the hub's `metadata_files`, which are None if it keeps none."""
    if metadata_files is None:
        rulebook.skip("the models' metadata", f"the hub has no {METADATA} folder")
    elif not any(model + suffix in metadata_files for suffix in METADATA_SUFFIXES):
        log.add("no_metadata", f"the model has no {METADATA}/{model}.yml. Add it.")
