"""Reading a part of a hub against reading it all, once the imports are done."""

import hubscore
from benchmarks.timing import serve, timed


def jobs(path, _):
    """The model is the baseline, which forecasts every task. The round is the middle one."""
    hub = hubscore.open_hub(path)
    model = next(name for name in hub.models if name.endswith("-baseline"))
    middle = {"reference_date": hub.rounds[len(hub.rounds) // 2]}
    return {
        "forecasts of all": timed(hub.forecasts),
        "forecasts of one model": timed(hub.forecasts, models=model),
        "forecasts of one round": timed(hub.forecasts, where=middle),
    }


if __name__ == "__main__":
    serve(jobs)
