"""A model's metadata file: its place, its name, and the hub's JSON schema for it."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from hubscore.config.config_schema import breach_text, first_few
from hubscore.config.tasks_json import Document
from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath, CloudError
from hubscore.io.documents import read_document
from hubscore.limits import LimitError
from hubscore.problems import ERROR, WARNING
from hubscore.reading.model_metadata import METADATA, METADATA_SUFFIXES
from hubscore.submission.checked_table import FaultLog
from hubscore.submission.file_names import MODEL_ID, MODEL_ID_RULE
from hubscore.submission.rulebook import Rulebook

if TYPE_CHECKING:
    from jsonschema import ValidationError

SCHEMA = "model-metadata-schema.json"
_CHECK = "the metadata's schema"
_MOST_SHOWN = 6


class MetadataChecks:
    """Checks metadata files against one hub. `metadata_files` names all that are in it or given beside it."""

    def __init__(self, rulebook: Rulebook, metadata_files: Collection[str]) -> None:
        self.rulebook, self.metadata_files = rulebook, metadata_files

    @cached_property
    def _breaches(self) -> "Callable[[Document], Iterator[ValidationError]] | None":
        """The function that lists a document's breaches of the hub's schema, if it has a usable one."""
        from jsonschema import Draft7Validator, FormatChecker, SchemaError, validators
        from referencing import Registry

        path = self.rulebook.config_file(SCHEMA)
        if not path.is_file():
            self.rulebook.skip(_CHECK, f"the hub has no {SCHEMA}")
            return None
        schema = read_document(path, self.rulebook.limits)
        names_draft = isinstance(schema, dict) and isinstance(schema.get("$schema"), str)
        validator = validators.validator_for(schema, Draft7Validator) if names_draft else Draft7Validator
        try:
            validator.check_schema(schema)
        except SchemaError as error:
            reason = f"{SCHEMA} is no JSON schema that Python can apply (at {breach_text(error)})"
            self.rulebook.skip(_CHECK, reason)
            return None
        formats = FormatChecker(["date", "email"])
        formats.checks("uri")(_passes_as_uri)
        # An empty registry: a reference to another address is never fetched.
        return validator(schema, format_checker=formats, registry=Registry()).iter_errors

    def check(self, path: AnyPath, log: FaultLog, *, in_place: bool) -> None:
        """Check one file's name, folder and fields. `in_place` says whether its folder is the right one."""
        model = path.name.removesuffix(path.suffix)
        if path.suffix not in METADATA_SUFFIXES:
            log.add("metadata_name", "a metadata file is named <model_id>.yml or .yaml. Rename it.")
            return
        if not in_place:
            log.add("wrong_folder", f"the file belongs directly in {METADATA}/. Move it there.")
        if not re.fullmatch(MODEL_ID, model):
            log.add("metadata_name", f"the name gives the model id {model!r}. {MODEL_ID_RULE} Rename it.")
        if all(model + suffix in self.metadata_files for suffix in METADATA_SUFFIXES):
            log.add("second_file", f"{model} has both a .yml and a .yaml file. Keep one.")
        try:
            document = read_document(path, self.rulebook.limits, typed=True)
        except CloudError:
            raise
        except HubscoreError as error:
            code = "limit" if isinstance(error, LimitError) else "unreadable_file"
            log.add(code, str(error).removeprefix(f"Cannot read {path}: "))
            return
        if not isinstance(document, dict):
            log.add("bad_metadata", "it holds no fields. Write lines such as 'team_abbr: myteam'.")
            return
        _check_id(document, model, log)
        self._check_schema(_with_text_keys(document), log)

    def _check_schema(self, document: Document, log: FaultLog) -> None:
        from referencing.exceptions import Unresolvable

        try:
            breaches = list(self._breaches(document)) if self._breaches else []
        except (Unresolvable, RecursionError, re.error) as error:
            reason = f"{SCHEMA} has a reference or pattern that cannot be followed offline ({error})"
            self.rulebook.skip(_CHECK, reason)
            return
        faults_by_severity: dict[str, list[str]] = {ERROR: [], WARNING: []}
        for breach in breaches:
            # Whether a format is asserted depends on the validator, so it fails no file.
            faults_by_severity[WARNING if breach.validator == "format" else ERROR].append(_fault(breach))
        for severity, faults in faults_by_severity.items():
            if faults:
                message = f"it does not fit {SCHEMA}: {first_few(faults, _MOST_SHOWN)}. Correct it."
                log.add("bad_metadata", message, severity, count=len(faults))


def _passes_as_uri(value: object) -> bool:
    return not isinstance(value, str) or bool(re.fullmatch(r"[A-Za-z][\w+.-]*:\S+", value))


def _with_text_keys(document: Document) -> Document:
    """Turn every key into text, as JSON's are and YAML's need not be."""

    def convert(value: object) -> object:
        if isinstance(value, list):
            return [convert(item) for item in value]
        return _with_text_keys(value) if isinstance(value, dict) else value

    return {str(key): convert(value) for key, value in document.items()}


def _fault(error: "ValidationError") -> str:
    needs_quotes = error.validator_value == "string" and isinstance(error.instance, int | float)
    hint = " (put it in quotes)" if needs_quotes else ""
    return breach_text(error).removeprefix("the top level: ") + hint


def _check_id(document: Document, model: str, log: FaultLog) -> None:
    """Check that the model id inside a metadata file is the one in its name."""
    if "model_id" in document:
        stated, source = str(document["model_id"]), "model_id gives"
    elif "team_abbr" in document and "model_abbr" in document:
        stated, source = f"{document['team_abbr']}-{document['model_abbr']}", "team_abbr and model_abbr give"
    else:
        log.add("metadata_name", "it has neither model_id, nor both team_abbr and model_abbr. Add them.")
        return
    if stated != model:
        log.add("metadata_name", f"its {source} {stated!r}, but its name gives {model!r}. Make them agree.")
