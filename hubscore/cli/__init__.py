"""The command line: arguments in, tables printed."""

import gc
import os
import sys

from hubscore import memory


def main() -> None:
    gc.set_threshold(1_000_000)  # there is little cyclic garbage to find
    sys.setswitchinterval(0.0005)  # a thread that comes back from Arrow need not wait 5 ms for its turn
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or SciPy's copy starts threads as it loads
    memory.keep_only_small_blocks()
    from hubscore.cli.commands import app

    try:
        app(prog_name="hubscore")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    finally:
        gc.freeze()  # spares a last collection on the way out
