"""The command line: arguments in, tables printed. Nothing here imports pandas until a command runs."""

import gc
import os


def main() -> None:
    # The matrix products are small: BLAS's own threads would only compete with the job's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # there is little cyclic garbage to find
    from hubscore.cli.commands import app

    try:
        app(prog_name="hubscore")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    finally:
        gc.freeze()  # spares a last collection on the way out
