"""What would one model of a hub have gained by hedging? Uses the observed quantiles of its largest target.

python examples/hedge_a_real_model.py HUB MODEL BASELINE
"""

import sys

import pandas as pd

import hubscore

hub, model, baseline = sys.argv[1:] or ["sample_data", "hub-ensemble", "hub-baseline"]
forecasts = hubscore.open_hub(hub).forecasts().query("output_type == 'quantile'").dropna(subset="observed")
forecasts = forecasts[forecasts["target"] == forecasts["target"].mode()[0]]

kinds = ["arithmetic", "geometric", "collective", "pairwise"]
rows = {}
for against in ["honest", *kinds[:3]]:
    table = forecasts
    if against != "honest":
        table = forecasts.hubscore.hedge(baseline, against=against, models=model, floor=0)
    scores = table.hubscore.score(metrics=["wis", "interval_coverage_95"])
    summary = scores.hubscore.summarize(baseline, min_share=0.75).set_index("model_id")
    relative = summary[[f"rel_wis_{kind}" for kind in kinds]].set_axis(kinds, axis=1)
    rows[against] = {
        kind: f"{relative[kind][model]:.3f} ({relative[kind].rank()[model]:.0f})" for kind in kinds
    }
    rows[against]["95% coverage"] = f"{summary['interval_coverage_95'][model]:.0%}"
    if against == "honest":
        print(f"Of {len(summary)} models, these many beat the baseline: {(relative < 1).sum().to_dict()}")

result = pd.DataFrame(rows).T
print(f"Relative WIS of {model}, and its rank, by what it hedged for:\n{result}")
