"""What a whole hub must hold: some model output, and in a cloud copy every file that was submitted."""

from hubscore.errors import nearest
from hubscore.io.cloud_path import AnyPath
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.submission.checked_table import FaultLog, printable
from hubscore.submission.find_submissions import walk
from hubscore.submission.rulebook import RAW_OUTPUT


def no_model_output(hub: AnyPath, output_name: str) -> Problem:
    """Return the error of a hub in whose folder of model output no submission was found."""
    folder = hub / output_name
    if folder.is_dir():
        fault, remedy = "holds no submission", "Add one"
    else:
        others = [path.name for path in hub.iterdir() if "output" in path.name.lower() and path.is_dir()]
        misnamed = nearest(output_name, others)
        fault, remedy = "is missing", f"Rename {misnamed} to {output_name}" if misnamed else "Add it"
    message = (
        f"The folder {folder} {fault}, so no forecast was checked. "
        f"{remedy}; or, to check only the config, give the hub-config folder."
    )
    return Problem(ERROR, "no_model_output", printable(message))


def left_in_raw(hub: AnyPath, output_name: str) -> list[Problem]:
    """Return a warning for each file that a cloud copy keeps in raw/, and lacks in its model output."""
    raw, output = hub / RAW_OUTPUT, hub / output_name
    if not raw.is_dir():
        return []
    copied = {(folders, file.stem) for file, folders in walk(output)} if output.is_dir() else set()
    problems = []
    for file, folders in walk(raw):
        if (folders, file.stem) in copied:
            continue
        log = FaultLog(printable("/".join([RAW_OUTPUT, *folders, file.name])), next(iter(folders), None))
        message = (
            f"it has no copy in {output_name}/, so it is neither checked nor scored with the hub. "
            "The cloud copy converts only CSV and Parquet files whose round is a date. "
            "Give this file's own path, or use the hub's repository."
        )
        log.add("not_copied", message, WARNING)
        problems += log.problems
    return problems
