"""The hub's verdict on files, folders and whole hubs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from hubscore import threads
from hubscore.errors import HubscoreError, counted, listing
from hubscore.io.cloud_path import FETCHED_AT_ONCE, AnyPath, CloudPath, absolute_path
from hubscore.io.documents import CONFIG
from hubscore.options.run_options import WorkerOptions
from hubscore.problems import ERROR, INFO, WARNING, Problem, table_of
from hubscore.reading.model_metadata import METADATA, METADATA_SUFFIXES
from hubscore.submission import check_layout, check_target_data, file_names, window
from hubscore.submission.added_checks import AddedChecks, read_added_checks
from hubscore.submission.check_file import FileChecks, FileVerdict, SubmittedFile
from hubscore.submission.check_metadata import MetadataChecks
from hubscore.submission.checked_table import FaultLog, printable
from hubscore.submission.find_submissions import NOT_DATA, walk
from hubscore.submission.rulebook import MODEL_OUTPUT, RAW_OUTPUT, TARGET_DATA, Rulebook
from hubscore.submission.validation import Validation

_OTHER_FOLDERS = ("auxiliary-data", "model-abstracts", "src", ".github")  # which a pull request may touch too


class _MetadataFile(NamedTuple):
    path: AnyPath
    name: str  # as problems show it
    in_place: bool  # whether it lies where it should, or no rule on its folder applies


def _parts_below(path: AnyPath, folder: AnyPath | None) -> tuple[str, ...] | None:
    """Return the parts of a path that follow a folder, or None if it lies outside the folder."""
    if folder is None:
        return None
    parts, start = absolute_path(path).parts, absolute_path(folder).parts
    return parts[len(start) :] if parts[: len(start)] == start else None


@dataclass
class _SortedFiles:
    """The files that some paths stand for, sorted by what they are to the hub."""

    rulebook: Rulebook
    loose_files: bool
    submissions: dict[AnyPath, SubmittedFile] = field(default_factory=dict)  # by their whole paths
    metadata: dict[AnyPath, _MetadataFile] = field(default_factory=dict)  # likewise
    datasets: set[str] = field(default_factory=set)
    places: dict[str, str] = field(default_factory=dict)  # the path behind each name that problems show
    notes: list[Problem] = field(default_factory=list)
    has_config: bool = False
    _names_in_folder: dict[AnyPath, set[str]] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not (self.submissions or self.metadata or self.datasets or self.has_config or self.notes)

    def add(self, path: AnyPath) -> None:
        """Add a file, a folder or a whole hub."""
        inside = _parts_below(path, self.rulebook.root)
        top_folder = inside[0] if inside else None
        output_name = self.rulebook.admin.get("model_output_dir", MODEL_OUTPUT)
        if inside == ():
            self.datasets.update(check_target_data.DATASETS)
            self._add_hub(path, output_name)
        elif path.is_dir() and (path / output_name).is_dir():
            self._add_hub(path, output_name)
        elif top_folder == CONFIG.parent.name:
            self.has_config = True
        elif inside and top_folder == TARGET_DATA:
            self._add_target_data(path, inside[1:])
        elif top_folder in _OTHER_FOLDERS and not self.loose_files:
            self._pass_over(path)
        elif path.is_dir():
            for file, _ in walk(path):
                self._add_file(file)
        elif NOT_DATA.fullmatch(path.name):
            self._pass_over(path)
        else:
            self._add_file(path)

    def _add_hub(self, hub: AnyPath, output_name: str) -> None:
        self.has_config = True
        submitted = list(walk(hub / output_name)) if (hub / output_name).is_dir() else []
        for file, folders in submitted:
            self._add_submission(file, "/".join([*folders, file.name]), folders)
        if not submitted:
            self.notes.append(check_layout.no_model_output(hub, output_name))
        for problem in check_layout.left_in_raw(hub, output_name):
            self.notes.append(problem)
            self.places[str(problem.file)] = str(hub / str(problem.file))
        if (hub / METADATA).is_dir():
            for file, folders in walk(hub / METADATA):
                self._add_metadata(file, "/".join([METADATA, *folders, file.name]), folders)

    def _add_target_data(self, path: AnyPath, parts: tuple[str, ...]) -> None:
        """Add the datasets that a path belongs to. `parts` follow target-data, and are empty for itself."""
        kinds = [kind for kind in check_target_data.DATASETS if not parts or parts[0].startswith(kind)]
        self.datasets.update(kinds)
        if not kinds:
            self._pass_over(path)

    def _pass_over(self, path: AnyPath) -> None:
        name = printable(path)
        self.notes.append(Problem(INFO, "ignored_file", f"{name}: a hub does not check this file.", name))

    def _add_file(self, file: AnyPath) -> None:
        """Add a file as metadata or as a submission, by its folder or else by its suffix."""
        rulebook = self.rulebook
        in_output = _parts_below(file, rulebook.output_folder) or _parts_below(
            file, rulebook.folder(RAW_OUTPUT)
        )
        in_metadata = _parts_below(file, rulebook.folder(METADATA))
        if in_metadata or (in_output is None and file.suffix.lower() in METADATA_SUFFIXES):
            self._add_metadata(file, str(file), None if in_metadata is None else in_metadata[:-1])
        else:
            self._add_submission(file, str(file), None if in_output is None else in_output[:-1])

    def _is_loose(self, file: AnyPath) -> bool:
        return self.loose_files or _parts_below(file, self.rulebook.root) is None

    def _shown_name(self, file: AnyPath, name: str) -> str:
        """Record the name that problems show for a file: `name`, or its path if another file has that."""
        name, path = printable(name), printable(file)
        if self.places.get(name, path) != path:
            name = path
        self.places[name] = path
        return name

    def _add_metadata(self, file: AnyPath, name: str, folders: tuple[str, ...] | None) -> None:
        in_place = folders == () or (folders is None and self._is_loose(file))
        self.metadata.setdefault(
            absolute_path(file), _MetadataFile(file, self._shown_name(file, name), in_place)
        )

    def _add_submission(self, file: AnyPath, name: str, folders: tuple[str, ...] | None) -> None:
        whole, loose = absolute_path(file), folders is None and self._is_loose(file)
        if whole.parent not in self._names_in_folder:
            kept_beside = set() if loose else {path.name for path in whole.parent.iterdir()}
            self._names_in_folder[whole.parent] = kept_beside
        neighbours = self._names_in_folder[whole.parent]  # shared, so that files given later count too
        neighbours.add(file.name)
        submission = SubmittedFile(
            path=file, name=self._shown_name(file, name), loose=loose, folders=folders, neighbours=neighbours
        )
        self.submissions.setdefault(whole, submission)


def metadata_names(rulebook: Rulebook) -> set[str] | None:
    """Return the names of the hub's metadata files, or None if it has no folder for them."""
    if (folder := rulebook.folder(METADATA)) is None:
        return None
    return {path.name for path in folder.iterdir() if path.suffix in METADATA_SUFFIXES}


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
    time = window.parse_time(at)
    files = _SortedFiles(rulebook, loose_files)
    for path in paths:
        files.add(path)
    if files.is_empty:
        raise HubscoreError(
            f"Found no file to check in {listing(paths)}. Give a submission or a hub's folder."
        )
    added, hub_metadata = read_added_checks(rulebook), metadata_names(rulebook)
    all_metadata = None if hub_metadata is None else hub_metadata | {path.name for path in files.metadata}
    checks = FileChecks(rulebook, added, metadata_files=all_metadata, at=time)
    verdicts = _check_submissions(checks, list(files.submissions.values()), work)
    problems = [] if skip_config_check else rulebook.config_problems() + added.problems
    problems += [problem for verdict in verdicts for problem in verdict.problems]
    problems += _check_metadata(files, added, hub_metadata or set())
    problems = window.merge_window_notes(problems)

    also_checked = [counted(len(files.metadata), "metadata file")] if files.metadata else []
    for kind in check_target_data.DATASETS:
        if kind not in files.datasets:
            continue
        for problem in check_target_data.check_dataset(rulebook, kind):
            problems.append(problem)
            if problem.file and rulebook.root is not None:
                files.places[problem.file] = str(rulebook.root / problem.file)
        if check_target_data.dataset_paths(rulebook, kind):
            also_checked.append(kind)
    return Validation(
        files=len(verdicts),
        rows=sum(verdict.rows for verdict in verdicts),
        forecasts=sum(verdict.forecasts for verdict in verdicts),
        has_config=True,
        problems=table_of([*problems, *notes, *files.notes, *rulebook.take_skipped()]),
        places=files.places,
        also_checked=tuple(also_checked),
    )


def _check_submissions(
    checks: FileChecks, files: Sequence[SubmittedFile], work: WorkerOptions
) -> list[FileVerdict]:
    """Check files in threads, with more of them where some files must be fetched."""
    is_remote = any(isinstance(file.path, CloudPath) for file in files)
    verdicts = []
    with threads.pool(max(threads.allowed(), FETCHED_AT_ONCE if is_remote else 1)) as each:
        for verdict in each(checks.check, files):
            verdicts.append(verdict)
            if work.progress is not None:
                work.progress(len(verdicts), len(files))
    return verdicts


def _check_metadata(files: _SortedFiles, added: AddedChecks, hub_metadata: set[str]) -> list[Problem]:
    """Check the metadata that was given, and that which the hub keeps for the submissions' models.

    A submission needs only that its metadata exist, so faults in the second kind are warnings.
    """
    folder = files.rulebook.folder(METADATA)
    models = {parts.model for path in files.submissions if (parts := file_names.split_name(path.name))}
    given_names = {path.name for path in files.metadata}
    kept_names = [name for name in sorted(hub_metadata - given_names) if name.rpartition(".")[0] in models]
    kept_paths = [folder / name for name in kept_names] if folder else []
    checks = MetadataChecks(files.rulebook, hub_metadata | given_names)

    def check(file: _MetadataFile) -> list[Problem]:
        model = file.path.name.removesuffix(file.path.suffix)
        log = FaultLog(file.name, model)
        checks.check(file.path, log, in_place=file.in_place)
        added.check_team(model, checks.metadata_files, log)
        if file.path not in kept_paths:
            return log.problems
        return [
            problem._replace(severity=WARNING) if problem.severity == ERROR else problem
            for problem in log.problems
        ]

    kept = [_MetadataFile(path, printable(path), in_place=True) for path in kept_paths]
    with threads.pool(FETCHED_AT_ONCE if isinstance(folder, CloudPath) else 1) as each:
        return [
            problem for problems in each(check, [*files.metadata.values(), *kept]) for problem in problems
        ]
