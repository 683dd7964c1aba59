"""`hubscore validate` on a hub's largest submission, and on the whole hub."""

from functools import partial

from benchmarks.timing import process

# A real hub has faults, and status 1 only says so.
VALIDATE = """
from hubscore.cli import main
try:
    main()
except SystemExit as stop:
    raise SystemExit(0 if stop.code == 1 else stop.code)
"""


def one_submission(hub):
    largest = max((hub / "model-output").glob("*/*.csv"), key=lambda path: path.stat().st_size)
    return partial(process, "-c", VALIDATE, "validate", largest)


def whole_hub(hub):
    return partial(process, "-c", VALIDATE, "validate", hub, "--jobs", 2)
