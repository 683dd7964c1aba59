"""From the cost of buying a quantile to the allocation score.

After Gerding, Reich, Rogers and Ray (2023). Two locations have exponential forecasts, with means 1 and 4;
they turn out to need 1 and 10.
"""

import numpy as np
from scipy import stats
from toys import HUB_LEVELS, quantile_table

import hubscore  # noqa: F401

quantiles = np.outer([1, 4], stats.expon.ppf(HUB_LEVELS))
forecasts = quantile_table("exponential", quantiles, [1, 10], task="location")

# Each location is read at the same level, so the shares follow the means.
allocations = forecasts.hubscore.allocate(budget=[5, 10])
print(allocations[["budget", "location", "allocation", "level"]].round(3), end="\n\n")

# With 5 units nobody could have done better. With 10, one unit went where it was not needed.
scores = forecasts.hubscore.allocation_score(budget=[5, 10])
print(scores[["budget", "shortage", "oracle_loss", "allocation_score"]].round(3), end="\n\n")

# A buyer who pays 0.2 a unit buys the 80% quantiles. Given their sum as a budget, so does the allocator.
budget = forecasts.query("output_type_id == 0.8")["value"].sum()
bought = forecasts.hubscore.cost_loss(cost=0.2)["cost_loss"].sum()
allocated = forecasts.hubscore.allocation_score(budget=budget)["shortage"].item() + 0.2 * budget
print(f"Cost and loss: {bought:.4f} as a buyer, {allocated:.4f} as an allocator.")

# Over the costs that match the hub's levels, the buyer's regret is half the WIS.
regret = forecasts.hubscore.cost_loss(cost=1 - HUB_LEVELS)["cost_loss"].sum() - 0.5 * 11
wis = forecasts.hubscore.wis()["wis"].sum()
print(f"Mean regret {regret:.4f}; total WIS {wis:.4f}.")
