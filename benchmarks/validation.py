"""`hubscore validate` on a hub's largest submission, and on the whole hub."""

# A real hub has faults, and status 1 only says so.
VALIDATE = """
from hubscore.cli import main
try:
    main()
except SystemExit as stop:
    raise SystemExit(0 if stop.code == 1 else stop.code)
"""


def one_submission(bench):
    largest = max((bench.hub / "model-output").glob("*/*.csv"), key=lambda path: path.stat().st_size)
    return bench.process("-c", VALIDATE, "validate", largest)


def whole_hub(bench):
    return bench.process("-c", VALIDATE, "validate", bench.hub, "--jobs", 2)
