"""Ensembles and importance of a season in memory, against its WIS."""

from benchmarks.in_memory import season
from benchmarks.timing import serve, timed, traced


def jobs(hub, _):
    table = season(hub)
    return {
        "wis of the members": timed(table.hubscore.wis),
        "median ensemble": traced(table, table.hubscore.ensemble),
        "leave-one-out importance": traced(table, table.hubscore.importance),
        "linear pool": traced(table, table.hubscore.ensemble, "linear_pool"),
    }


if __name__ == "__main__":
    serve(jobs)
