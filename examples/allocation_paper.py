"""The allocation scores of Gerding, Reich, Rogers and Ray for US COVID-19 admissions on 2022-01-03.

python examples/allocation_paper.py FOLDER

The folder holds forecasts.parquet, the quantiles of ten models of the US COVID-19 Forecast Hub, and
observations.csv. Both come from the paper's repository, aaronger/utility-eval-papers. With no folder, the
script looks among the tests' real data, in $HUBSCORE_TEST_DATA.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import hubscore

usual = Path(os.environ.get("HUBSCORE_TEST_DATA", ""), "published", "allocation-paper")
folder = Path(sys.argv[1]) if sys.argv[1:] else usual
if not (folder / "forecasts.parquet").is_file():
    sys.exit(__doc__)
forecasts = hubscore.read_forecasts(folder / "forecasts.parquet").hubscore
needs = folder / "observations.csv"

# The second score weighs budgets near 15,000 most. The third weighs all up to 60,000 alike.
near, wide = np.arange(5_000, 25_001, 200), np.arange(200, 60_001, 200)
weights = stats.norm(15_000, 3_000).pdf(near)
tables = {
    "allocation_score": forecasts.allocation_score(needs, budget=15_000),
    "integrated_centred": forecasts.integrated_allocation_score(needs, budget=near, budget_weights=weights),
    "integrated_uniform": forecasts.integrated_allocation_score(needs, budget=wide),
}
result = pd.DataFrame(
    {
        name: table.set_index("model_id").filter(like="allocation_score").squeeze()
        for name, table in tables.items()
    }
)
result.insert(1, "wis", forecasts.wis(needs).groupby("model_id", observed=True)["wis"].mean())
result = result.sort_values("allocation_score")

print(result.round().astype(int).to_string(), end="\n\n")
print(f"Best by allocation score: {result.index[0]}. Best by WIS: {result['wis'].idxmin()}.")
