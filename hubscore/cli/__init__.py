"""The command line: arguments in, tables printed. Nothing here imports pandas until a command runs."""

import os


def main() -> None:
    # The matrix products are small: BLAS's own threads would only compete with the job's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from hubscore.cli.commands import app

    try:
        app(prog_name="hubscore")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
