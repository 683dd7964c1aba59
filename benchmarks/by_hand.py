"""A WIS leaderboard written by hand in Polars, with no checks. Writes it as Parquet."""

import sys
from pathlib import Path

import polars as pl

TASK = ["reference_date", "target", "horizon", "location"]


def quantiles(files):
    """One scan of files that share a model and a header."""
    if files[0].suffix == ".parquet":
        rows = pl.scan_parquet(files)
    else:
        rows = pl.scan_csv(files, infer_schema=False, schema_overrides={"value": pl.Float64})
    return rows.filter(pl.col("output_type") == "quantile").select(
        pl.col(*TASK, "target_end_date").cast(pl.String), pl.col("output_type_id", "value").cast(pl.Float64)
    )


def header(path):
    if path.suffix == ".parquet":
        return str(pl.read_parquet_schema(path))
    with path.open("rb") as file:
        return file.readline()


def scores(folder, observations):
    alike = {}
    for path in sorted([*folder.glob("*.csv"), *folder.glob("*.parquet")]):
        alike.setdefault(header(path), []).append(path)
    excess = pl.col("value") - pl.col("observed")
    return (
        pl.concat(map(quantiles, alike.values()))
        .join(observations, on=observations.collect_schema().names()[:-1])
        .group_by(TASK)
        .agg(wis=(2 * ((excess >= 0) - pl.col("output_type_id")) * excess).mean())
        .with_columns(model_id=pl.lit(folder.name))
    )


def observed(hub):
    """From FluSight's oracle output, or else from the time series of a simulated hub."""
    joined = ["target", "target_end_date", "location"]
    if (oracle := hub / "target-data" / "oracle-output.csv").exists():
        rows = pl.scan_csv(oracle, infer_schema=False, null_values="NA").rename(
            {"oracle_value": "observation"}
        )
        rows = rows.filter(pl.col("output_type") == "quantile")
        joined.append("horizon")
    else:
        rows = pl.scan_csv(hub / "target-data" / "time-series.csv", infer_schema=False)
    return rows.select(*joined, observed=pl.col("observation").cast(pl.Float64)).drop_nulls().unique(joined)


def leaderboard(hub):
    observations = observed(hub).collect()
    folders = [path for path in (hub / "model-output").iterdir() if path.is_dir()]
    each = pl.concat(pl.collect_all([scores(folder, observations.lazy()) for folder in folders]))
    baseline = each.filter(pl.col("model_id").str.ends_with("-baseline")).select(*TASK, baseline="wis")
    return (
        each.join(baseline, on=TASK)
        .group_by("target", "model_id")
        .agg(ratio=pl.col("wis").sum() / pl.col("baseline").sum())
        .sort("target", "ratio")
    )


def check(own, summary):
    """Fail unless the ratios are those of hubscore's summary. Gives their number."""
    from polars.testing import assert_frame_equal

    theirs = pl.read_parquet(summary).select(
        pl.col("target", "model_id").cast(pl.String), ratio="rel_wis_collective"
    )
    assert_frame_equal(
        pl.read_parquet(own), theirs.drop_nulls(), check_row_order=False, rel_tol=1e-9, abs_tol=0
    )
    return len(theirs.drop_nulls())


if __name__ == "__main__":
    leaderboard(Path(sys.argv[1])).write_parquet(sys.argv[2])
