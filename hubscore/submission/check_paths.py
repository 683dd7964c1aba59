"""The hub's verdict on files, folders and whole hubs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date

from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.cloud_path import FETCHED_AT_ONCE, AnyPath, CloudPath, whole_path
from hubscore.io.documents import CONFIG
from hubscore.options.groups import WorkerOptions
from hubscore.problems import ERROR, INFO, WARNING, Problem, table_of
from hubscore.reading.chunks import default_jobs
from hubscore.submission import check_target_data, file_names, window
from hubscore.submission.added_checks import AddedChecks, read_added_checks
from hubscore.submission.check_file import Checked, FileChecks, SubmittedFile
from hubscore.submission.check_metadata import MetadataChecks
from hubscore.submission.checked_table import FaultLog, printable
from hubscore.submission.find_submissions import NOT_DATA, walk
from hubscore.submission.rulebook import METADATA, MODEL_OUTPUT, RAW_OUTPUT, TARGET_DATA, Rulebook
from hubscore.submission.validation import Validation

_OTHER_FOLDERS = ("auxiliary-data", "model-abstracts", "src", ".github")  # which a pull request may touch too


@dataclass
class _Chosen:
    """The files that some paths stand for, sorted by what they are to the hub."""

    rulebook: Rulebook
    loose_files: bool
    submissions: dict[AnyPath, SubmittedFile] = field(default_factory=dict)
    metadata: dict[AnyPath, tuple[AnyPath, str, bool]] = field(default_factory=dict)  # name; is in place
    datasets: set[str] = field(default_factory=set)
    places: dict[str, str] = field(default_factory=dict)
    notes: list[Problem] = field(default_factory=list)
    has_config: bool = False
    _listed: dict[AnyPath, set[str]] = field(default_factory=dict)

    def _within(self, path: AnyPath, folder: AnyPath | None) -> tuple[str, ...] | None:
        if folder is None:
            return None
        parts, start = whole_path(path).parts, whole_path(folder).parts
        return parts[len(start) :] if parts[: len(start)] == start else None

    def add(self, path: AnyPath) -> None:
        rulebook, inside = self.rulebook, self._within(path, self.rulebook.root)
        output = rulebook.admin.get("model_output_dir", MODEL_OUTPUT)
        if inside == () or (path.is_dir() and (path / output).is_dir()):
            self.has_config = True
            self.datasets.update(check_target_data.DATASETS if inside == () else ())
            for name, shown in ((output, ()), (METADATA, (METADATA,))):
                for file, folders in walk(path / name) if (path / name).is_dir() else ():
                    add = self._add_metadata if shown else self._add_submission
                    add(file, "/".join([*shown, *folders, file.name]), folders)
        elif inside and inside[0] == CONFIG.parent.name:
            self.has_config = True
        elif inside and inside[0] == TARGET_DATA:
            kinds = [
                kind for kind in check_target_data.DATASETS if inside[1:2] == () or inside[1].startswith(kind)
            ]
            self.datasets.update(kinds)
            if not kinds:
                self._pass_over(path)
        elif (inside and inside[0] in _OTHER_FOLDERS and not self.loose_files) or (
            not path.is_dir() and NOT_DATA.fullmatch(path.name)
        ):
            self._pass_over(path)
        else:
            for file, _ in walk(path) if path.is_dir() else [(path, ())]:
                self._add_file(file)

    def _pass_over(self, path: AnyPath) -> None:
        name = printable(path)
        self.notes.append(Problem(INFO, "ignored_file", f"{name}: a hub does not check this file.", name))

    def _add_file(self, file: AnyPath) -> None:
        output = self._within(file, self.rulebook.output_folder) or self._within(
            file, self.rulebook.folder(RAW_OUTPUT)
        )
        metadata = self._within(file, self.rulebook.folder(METADATA))
        if metadata or (output is None and file.suffix.lower() in file_names.METADATA_SUFFIXES):
            self._add_metadata(file, str(file), metadata and metadata[:-1])
        else:
            self._add_submission(file, str(file), output and output[:-1])

    def _is_loose(self, file: AnyPath) -> bool:
        return self.loose_files or self._within(file, self.rulebook.root) is None

    def _name(self, file: AnyPath, name: str) -> str:
        name, path = printable(name), printable(file)
        name = name if self.places.get(name, path) == path else path
        self.places[name] = path
        return name

    def _add_metadata(self, file: AnyPath, name: str, folders: tuple[str, ...] | None) -> None:
        in_place = folders == () or (folders is None and self._is_loose(file))
        self.metadata.setdefault(whole_path(file), (file, self._name(file, name), in_place))

    def _add_submission(self, file: AnyPath, name: str, folders: tuple[str, ...] | None) -> None:
        whole, loose = whole_path(file), folders is None and self._is_loose(file)
        if whole.parent not in self._listed:
            self._listed[whole.parent] = set() if loose else {path.name for path in whole.parent.iterdir()}
        (neighbours := self._listed[whole.parent]).add(file.name)
        self.submissions.setdefault(
            whole, SubmittedFile(file, self._name(file, name), loose, folders, neighbours)
        )


def metadata_names(rulebook: Rulebook) -> set[str] | None:
    """The names of the hub's metadata files, or None if it has no folder for them."""
    if (folder := rulebook.folder(METADATA)) is None:
        return None
    return {path.name for path in folder.iterdir() if path.suffix in file_names.METADATA_SUFFIXES}


def check_paths(
    paths: Sequence[AnyPath],
    rulebook: Rulebook,
    *,
    at: str | date | None = None,
    loose_files: bool = True,
    skip_config_check: bool = False,
    work: WorkerOptions = WorkerOptions(),  # noqa: B008
    notes: Sequence[Problem] = (),
) -> Validation:
    """Give a hub's verdict on submissions, metadata, target data, or the folders that hold them.

    The rule on a file's folder is waived outside the hub, and with `loose_files` anywhere but in the hub's
    folders of submissions and metadata.
    """
    time, chosen = window.parse_time(at), _Chosen(rulebook, loose_files)
    for path in paths:
        chosen.add(path)
    if not (chosen.submissions or chosen.metadata or chosen.datasets or chosen.has_config or chosen.notes):
        raise HubscoreError(
            f"Found no file to check in {listing(paths)}. Give a submission or a hub's folder."
        )
    added, known = read_added_checks(rulebook), metadata_names(rulebook)
    given = {path.name for path in chosen.metadata}
    checks = FileChecks(rulebook, added, None if known is None else known | given, time)
    checked = _check_all(checks, list(chosen.submissions.values()), work)
    problems = [] if skip_config_check else rulebook.config_problems() + added.problems
    problems += [problem for one in checked for problem in one.problems]
    problems += _check_metadata(chosen, added, known or set())
    datasets = [kind for kind in check_target_data.DATASETS if kind in chosen.datasets]
    about_targets = [
        problem for kind in datasets for problem in check_target_data.check_dataset(rulebook, kind)
    ]
    if rulebook.root is not None:
        chosen.places |= {x.file: str(rulebook.root / x.file) for x in about_targets if x.file}
    also = [counted(len(chosen.metadata), "metadata file")] if chosen.metadata else []
    also += [kind for kind in datasets if check_target_data.dataset_paths(rulebook, kind)]
    return Validation(
        len(checked),
        sum(one.rows for one in checked),
        sum(one.forecasts for one in checked),
        True,
        table_of(
            [*window.one_note(problems), *about_targets, *notes, *chosen.notes, *rulebook.take_skipped()]
        ),
        chosen.places,
        tuple(also),
    )


def _check_all(checks: FileChecks, files: Sequence[SubmittedFile], work: WorkerOptions) -> list[Checked]:
    remote = any(isinstance(file.path, CloudPath) for file in files)
    checked, pool = [], ThreadPoolExecutor(max(work.jobs or default_jobs(), FETCHED_AT_ONCE if remote else 1))
    try:
        for one in pool.map(checks.check, files):
            checked.append(one)
            if work.progress is not None:
                work.progress(len(checked), len(files))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return checked


def _check_metadata(chosen: _Chosen, added: AddedChecks, known: set[str]) -> list[Problem]:
    """Judge the metadata given. A submission needs only that its own exist, so that gets warnings."""
    folder = chosen.rulebook.folder(METADATA)
    models = {split.model for path in chosen.submissions if (split := file_names.split_name(path.name))}
    given = {path.name for path in chosen.metadata}
    kept = [folder / name for name in sorted(known - given) if folder and name.rpartition(".")[0] in models]
    checks = MetadataChecks(chosen.rulebook, known | given)

    def check(file: tuple[AnyPath, str, bool]) -> list[Problem]:
        path, name, in_place = file
        log = FaultLog(name, path.name.removesuffix(path.suffix))
        checks.check(path, log, in_place=in_place)
        added.check_team(log.model or "", checks.known, log)
        return [
            x._replace(severity=WARNING) if x.severity == ERROR and path in kept else x for x in log.problems
        ]

    files = [*chosen.metadata.values(), *((path, printable(path), True) for path in kept)]
    with ThreadPoolExecutor(FETCHED_AT_ONCE if isinstance(folder, CloudPath) else 1) as pool:
        return [problem for found in pool.map(check, files) for problem in found]
