"""Backtest real statsforecast models. It runs in an environment of its own, which has no hubscore.

python nixtla_backtest.py OBSERVATIONS.csv BACKTEST.parquet
"""

import sys

import pandas as pd

if __name__ == "__main__":
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS, HistoricAverage, Naive

    series = pd.read_csv(sys.argv[1], dtype={"location": str}, parse_dates=["target_end_date"])
    series = series.rename(columns={"location": "unique_id", "target_end_date": "ds", "observation": "y"})
    models = StatsForecast([AutoETS(model="ANN"), HistoricAverage(), Naive()], freq="W-SAT")
    # These intervals end at the 23 levels that hubs use.
    level = [*range(10, 100, 10), 95, 98]
    backtest = models.cross_validation(h=4, df=series[["unique_id", "ds", "y"]], n_windows=14, level=level)
    backtest.to_parquet(sys.argv[2])
