"""Ensembles, importance and recalibration of a season in memory, against its WIS."""

from benchmarks.in_memory import season
from benchmarks.timing import serve, timed, traced


def jobs(hub, _):
    table = season(hub)
    one_model = table[table["model_id"] == table["model_id"].mode()[0]]
    return {
        "wis of the members": timed(table.hubscore.wis),
        "median ensemble": traced(table, table.hubscore.ensemble),
        "leave-one-out importance": traced(table, table.hubscore.importance),
        "linear pool": traced(table, table.hubscore.ensemble, "linear_pool"),
        "best five": timed(table.hubscore.ensemble, best=5),
        "recalibrate": timed(one_model.hubscore.recalibrate),
        "recalibrate, with a shift": timed(one_model.hubscore.recalibrate, shift=True),
    }


if __name__ == "__main__":
    serve(jobs)
