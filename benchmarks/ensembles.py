"""Ensembles and importance of a season in memory, against its WIS. Prints their costs as JSON."""

import json
import sys
import warnings
from functools import partial

import hubscore
from benchmarks.in_memory import season, traced
from benchmarks.timing import best, call


def measure(hub):
    """Memory is that of the table, and the most that a call allocates beside it."""
    table = season(hub)
    jobs = {
        "wis of the members": table.hubscore.wis,
        "median ensemble": table.hubscore.ensemble,
        "leave-one-out importance": table.hubscore.importance,
        "linear pool": partial(table.hubscore.ensemble, "linear_pool"),
    }
    held = table.memory_usage(deep=True).sum() / 2**30
    costs = best({name: partial(call, job) for name, job in jobs.items()}, 3)
    return {
        name: cost._replace(gibibytes=held + traced(jobs[name]).gibibytes) for name, cost in costs.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", hubscore.HubscoreWarning)
    with open(sys.argv[2], "w") as file:
        json.dump(measure(sys.argv[1]), file)
