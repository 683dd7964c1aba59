"""Each plot's data, against values worked out by hand or with plain pandas."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.tables.spec import TableSpec
from tests.support.drawn import cells, dots, legend, line, rows

pytestmark = pytest.mark.slow

ROUNDS = [str(day.date()) for day in pd.date_range("2025-01-04", periods=8, freq="7D")]
# Each model's score in locations 01 and 02, times the round's number.
WIS = {"good": (1, 6), "poor": (8, 8), "hub-baseline": (4, 4)}


@pytest.fixture
def scores():
    rows = [
        (model, day, location, number * wis)
        for model, pair in WIS.items()
        for number, day in enumerate(ROUNDS, 1)
        for location, wis in zip(["01", "02"], pair, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["model_id", "reference_date", "location", "wis"])
    parts = {"underprediction": 0.5, "dispersion": 0.3, "overprediction": 0.2}
    return table.assign(**{name: table["wis"] * share for name, share in parts.items()})


@pytest.fixture
def forecasts():
    quantiles = {("a", "01"): [3, 5, 7], ("a", "02"): [10, 20, 30]}
    quantiles |= {("hub-baseline", "01"): [0, 4, 8], ("hub-baseline", "02"): [5, 10, 15]}
    rows = [
        (model, location, "quantile", level, float(value), {"01": 10, "02": 20}[location])
        for (model, location), values in quantiles.items()
        for level, value in zip([0.25, 0.5, 0.75], values, strict=True)
    ]
    columns = ["model_id", "location", "output_type", "output_type_id", "value", "observed"]
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture(scope="module")
def hub(sample_hub):
    return hubscore.read_hub(sample_hub)


def widths(ax):
    return {bars.get_label(): [bar.get_width() for bar in bars] for bars in ax.containers}


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=40)
    return ax


def test_leaderboard_draws_ratios_best_first_from_every_kind_of_table(scores):
    summary = scores.hubscore.summarize(baseline="hub-baseline")
    for table in (scores, summary, scores.hubscore.compare("hub-baseline"), scores.hubscore.compare()):
        ax = table.hubscore.plot.leaderboard()
        assert rows(ax) == ["good", "hub-baseline", "poor"]
        assert dots(ax) == pytest.approx({"good": 7 / 8, "hub-baseline": 1, "poor": 2})


def test_leaderboard_draws_the_intervals_of_the_test(scores):
    scores["wis"] = np.random.default_rng(1).uniform(9, 11, len(scores))
    expected = scores.hubscore.compare("hub-baseline").set_index("model_id")
    ax = scores.hubscore.plot.leaderboard()
    segments = [bar.get_segments()[0] for bar in ax.collections]
    intervals = {rows(ax)[int(ends[0, 1])]: ends[:, 0].tolist() for ends in segments}
    assert set(intervals) == {"good", "poor"}
    for model, ends in intervals.items():
        assert ends == pytest.approx(expected.loc[model, ["lower", "upper"]].tolist())


def test_leaderboard_with_another_baseline_or_none(scores):
    assert dots(scores.hubscore.plot.leaderboard(baseline="poor"))["good"] == pytest.approx(7 / 16)
    for table in (scores, scores.hubscore.summarize(baseline="hub-baseline")):
        means = dots(table.hubscore.plot.leaderboard(baseline=False))
        assert means == pytest.approx({"good": 15.75, "hub-baseline": 18, "poor": 36})


def test_leaderboard_takes_the_test_and_the_relative_score(scores):
    def ends(ax):
        return sorted(bar.get_segments()[0][:, 0].tolist() for bar in ax.collections)

    scores["wis"] = np.random.default_rng(1).uniform(9, 11, len(scores))
    for method, persistence in (("cosine", None), ("ar1", 0.1), ("ar1", 0.6)):
        expected = scores.hubscore.compare("hub-baseline", method=method, persistence=persistence)
        ax = scores.hubscore.plot.leaderboard(test=method, persistence=persistence)
        np.testing.assert_allclose(ends(ax), sorted(expected[["lower", "upper"]].to_numpy().tolist()))
    with pytest.warns(HubscoreWarning, match="no effect"):
        expected.hubscore.plot.leaderboard(test="hln")


def test_leaderboard_ranks_by_another_relative_score(scores):
    for table in (scores, scores.hubscore.summarize("hub-baseline")):
        ax = table.hubscore.plot.leaderboard(rank_by="geometric")
        assert dots(ax)["good"] == pytest.approx(np.sqrt(1 / 4 * 6 / 4))
        assert "geometric" in ax.get_title()


def test_with_no_baseline_skipping_a_hard_round_wins_nothing(scores):
    early = scores["reference_date"] == ROUNDS[0]
    table = scores.assign(wis=scores["wis"].mask(early, 1e3))
    table = table[(table["model_id"] == "good") | ((table["model_id"] == "poor") & ~early)]
    ax = table.hubscore.plot.leaderboard()
    assert dots(ax) == pytest.approx({"good": np.sqrt(7 / 16), "poor": np.sqrt(16 / 7)})
    assert rows(table.hubscore.plot.leaderboard(baseline=False)) == ["poor", "good"]


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("leaderboard", lambda hub: hub.hubscore.wis().hubscore.summarize("hub-baseline", by="horizon")),
        ("pairwise", lambda hub: hub.hubscore.wis().hubscore.compare(by="horizon")),
        ("calibration", lambda hub: hub.hubscore.calibration(by="horizon")),
        ("pit", lambda hub: hub.hubscore.pit_histogram(by="horizon")),
        ("allocation", lambda hub: hub.hubscore.allocate(budget=500)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fitted tails")
def test_the_order_of_columns_and_columns_of_ones_own_change_nothing(hub, kind, make):
    def look(table):
        ax = getattr(table.hubscore.plot, kind)()
        numbers = [artist.get_xydata().tolist() for artist in ax.lines]
        return ax.get_title(), rows(ax), numbers, [text.get_text() for text in ax.texts]

    table = make(hub)
    changed = table.assign(team=table["model_id"].astype(str).str[:5], noise=np.linspace(0, 1, len(table)))
    assert look(changed[changed.columns[::-1]]) == look(table)


def test_codes_are_shown_by_their_names(forecasts):
    names = {"location": {"01": "Alder", "02": "Birch"}}
    table = TableSpec(tasks=("location",), names=names).stamp(forecasts)
    assert list(cells(table.hubscore.plot.heatmap())) == ["Alder", "Birch"]
    assert list(cells(table.hubscore.wis().hubscore.plot.availability())) == ["Alder", "Birch"]
    assert rows(table.hubscore.plot.allocation(budget=25)) == ["Birch", "Alder"]
    dated = TableSpec(tasks=("location", "horizon"), names=names).stamp(forecasts.assign(horizon=1))
    for place in ("02", "Birch"):
        assert "location 02 (Birch)" in dated.hubscore.plot.forecast(location=place).get_title()


def test_observations_are_joined_as_the_accessor_joins_them(forecasts):
    observations = forecasts[["location", "observed"]].drop_duplicates().rename(columns={"location": "place"})
    bare = forecasts.drop(columns="observed").rename(columns={"value": "guess"})
    ax = bare.hubscore.plot.leaderboard(
        observations=observations, rename={"place": "location", "guess": "value"}
    )
    assert dots(ax)["a"] == pytest.approx(23 / 39)


def test_a_forecast_table_is_scored_first(forecasts):
    assert dots(forecasts.hubscore.plot.leaderboard())["a"] == pytest.approx(23 / 39)
    bare, observations = (
        forecasts.drop(columns="observed"),
        forecasts[["location", "observed"]].drop_duplicates(),
    )
    assert dots(bare.hubscore.plot.leaderboard(observations=observations))["a"] == pytest.approx(23 / 39)


def test_log_scores_are_compared_by_difference(scores):
    table = scores[["model_id", "reference_date", "location"]].assign(log_score=scores["wis"] - 10)
    assert dots(table.hubscore.plot.leaderboard())["good"] == pytest.approx(-2.25)
    assert cells(table.hubscore.plot.heatmap()).loc["good"].tolist() == pytest.approx([-13.5, 9])
    assert cells(table.hubscore.plot.pairwise()).loc["good", "poor"] == pytest.approx(-20.25)


def test_components_stack_to_the_mean(scores):
    for table in (scores, scores.hubscore.summarize()):
        ax = table.hubscore.plot.components()
        assert widths(ax)["underprediction"] == pytest.approx([7.875, 9, 18])
        assert widths(ax)["dispersion"] == pytest.approx([4.725, 5.4, 10.8])
        assert [bar.get_x() + bar.get_width() for bar in ax.containers[-1]] == pytest.approx([15.75, 18, 36])


def test_heatmap_is_centred_on_the_baseline_and_leaves_gaps_empty(scores):
    scores.loc[(scores["model_id"] == "good") & (scores["location"] == "01"), "wis"] *= 2
    ax = scores.query("model_id != 'poor' or location == '01'").hubscore.plot.heatmap()
    assert cells(ax).loc["good"].to_dict() == pytest.approx({"01": 0.5, "02": 1.5})
    assert cells(ax).loc["poor"].tolist() == pytest.approx([2, np.nan], nan_ok=True)
    assert ax.collections[0].norm(1) == pytest.approx(0.5)
    assert list(cells(scores.hubscore.plot.heatmap(by="round"))) == ROUNDS


def test_over_time_follows_the_rounds_in_order(scores):
    shuffled = scores.drop([2, 3]).sample(frac=1, random_state=1)
    good = line(shuffled.hubscore.plot.over_time(baseline=False), "good")
    assert [str(day.date()) for day in dates.num2date(good.get_xdata())] == ROUNDS
    assert good.get_ydata() == pytest.approx([3.5, np.nan, *(3.5 * np.arange(3, 9))], nan_ok=True)
    assert line(shuffled.hubscore.plot.over_time(), "poor").get_ydata() == pytest.approx([2] * 8)


def test_a_metric_that_is_no_score_is_drawn_as_means_in_the_order_of_the_scores(scores):
    ax = scores.assign(bias=-scores["wis"] / 100).hubscore.plot.heatmap(metric="bias")
    assert rows(ax) == ["good", "hub-baseline", "poor"]
    assert cells(ax).loc["good"].tolist() == pytest.approx([-0.045, -0.27])


def test_pairwise_uses_the_tasks_that_each_pair_shares(scores):
    part = scores.query("model_id != 'poor' or location == '02'")
    for table in (part, part.hubscore.compare()):
        grid = cells(table.hubscore.plot.pairwise())
        assert grid.loc["good", ["hub-baseline", "poor"]].tolist() == pytest.approx([7 / 8, 6 / 8])
        assert grid.loc["poor", "good"] == pytest.approx(8 / 6)


def test_availability_is_the_share_of_each_rounds_tasks(scores, hub):
    grid = cells(scores.drop([0, 2, 3]).hubscore.plot.availability())
    assert grid.loc["good"].tolist() == pytest.approx([0.5, np.nan, *[1] * 6], nan_ok=True)
    sent = set(hub.query("model_id == 'teamD-sporadic'")["reference_date"])
    assert set(cells(hub.hubscore.plot.availability()).loc["teamD-sporadic"].dropna().index) == sent


def test_forecast_draws_the_submitted_quantiles_and_every_observation(hub):
    place = hub[hub["location"] == "03"]
    ax = hub.hubscore.plot.forecast(model="teamD-sporadic", location="03")
    assert "teamD-sporadic" in ax.get_title()
    assert "location 03" in ax.get_title()
    observations = place.groupby("target_end_date", observed=True)["observed"].first()
    assert line(ax, "observed").get_ydata().tolist() == observations.tolist()
    submitted = place[place["model_id"] == "teamD-sporadic"]
    last = submitted[submitted["reference_date"] == submitted["reference_date"].max()].sort_values("horizon")
    level = last["output_type_id"].astype(float)
    medians = [artist for artist in ax.lines if artist.get_label() == "median"]
    assert medians[-1].get_ydata().tolist() == last["value"][level == 0.5].tolist()
    for band, ends in zip(ax.collections[-2:], [(0.025, 0.975), (0.25, 0.75)], strict=True):
        assert set(band.get_paths()[0].vertices[:, 1]) == set(last["value"][level.isin(ends)])
    assert (np.diff(np.concatenate([artist.get_xdata() for artist in medians])) > 0).all()


def test_forecast_joins_the_rounds_of_one_horizon_and_takes_samples(hub, forecasts):
    assert len(line(hub.hubscore.plot.forecast(where="horizon=1"), "median").get_xdata()) == 16
    ax = forecasts.assign(output_type="sample").hubscore.plot.forecast()
    assert line(ax, "median").get_ydata().tolist() == [5, 20]


def test_calibration_counts_a_tie_as_half(forecasts):
    for table in (forecasts, forecasts.hubscore.calibration()):
        curve = line(table.hubscore.plot.calibration(), "a")
        assert curve.get_xydata().tolist() == [[0.25, 0], [0.5, 0.25], [0.75, 0.5]]


def test_pit_from_forecasts_values_and_histograms(forecasts):
    tables = (forecasts, forecasts.hubscore.pit(), forecasts.hubscore.pit_histogram(bins=2))
    for table in tables:
        bars = table.hubscore.plot.pit(model="hub-baseline", bins=2).patches
        assert [bar.get_height() for bar in bars] == [0, 1]
        assert [text.get_text() for text in table.hubscore.plot.pit(bins=2).texts] == [
            "50%",
            "50%",
            "0%",
            "100%",
        ]


def test_calibration_and_pit_take_samples():
    draws = np.arange(1000) / 999
    table = pd.concat(
        pd.DataFrame({"location": place, "output_type_id": range(1000), "value": draws, "observed": observed})
        for place, observed in (("01", 0.12), ("02", 0.33), ("03", 0.42), ("04", 0.87))
    ).assign(output_type="sample")
    assert [bar.get_height() for bar in table.hubscore.plot.pit(bins=2).patches] == [0.75, 0.25]
    ax = table.hubscore.plot.calibration()
    curve = dict(line(ax, "model").get_xydata())
    assert [curve[level] for level in (0.05, 0.25, 0.5, 0.95)] == [0, 0.25, 0.75, 1]
    assert "sample forecasts" in ax.get_title()


@pytest.mark.filterwarnings("ignore:.*fitted tails")
def test_allocation_shows_what_was_given_needed_and_unmet(forecasts):
    parts = forecasts.hubscore.allocation_score(budget=25, by_location=True)
    tables = (forecasts.hubscore.allocate(budget=[25, 40]), parts)
    for ax in (
        *(table.hubscore.plot.allocation() for table in tables),
        forecasts.hubscore.plot.allocation(budget=25),
    ):
        assert rows(ax) == ["02", "01"]
        assert widths(ax)["allocated"] == pytest.approx([20, 5])
        assert widths(ax)["unmet"] == pytest.approx([0, 5], abs=1e-6)
        assert line(ax, "needed").get_xdata().tolist() == [20, 10]
        assert "budget 25" in ax.get_title()
    assert legend(forecasts.drop(columns="observed").hubscore.plot.allocation(budget=25)) == ["allocated"]


def test_budget_draws_the_score_at_each_budget(forecasts):
    # With 30 to share, model a sends 5 + 5 * 2/12 to location 01, which needs 10.
    table = forecasts.hubscore.allocation_score(budget=[10, 30])
    plots = (table.hubscore.plot.budget(), table.hubscore.summarize().hubscore.plot.budget())
    for ax in (*plots, forecasts.hubscore.plot.budget(budget=[10, 30])):
        assert line(ax, "a").get_xydata().ravel() == pytest.approx([10, 0, 30, 25 / 6], abs=1e-6)


def test_strata_are_never_pooled_and_the_title_names_the_one_drawn(scores):
    other = scores.assign(wis=scores["wis"].where(scores["model_id"] != "good", scores["wis"] / 2))
    table = pd.concat([other.assign(target="b", scale="log"), scores.assign(target="a", scale="natural")])
    first = table.hubscore.plot.leaderboard()
    assert (dots(first)["good"], first.get_title().splitlines()[1]) == (7 / 8, "a, natural scale")
    for choice in ({"target": "b"}, {"scale": "log"}, {"where": "target!=a"}):
        assert dots(table.hubscore.plot.leaderboard(**choice))["good"] == 7 / 16


def test_a_target_with_observations_comes_before_one_without(forecasts):
    table = pd.concat([forecasts.assign(target="peak", observed=np.nan), forecasts.assign(target="weekly")])
    for kind in ("forecast", "calibration", "leaderboard"):
        assert "weekly" in getattr(table.hubscore.plot, kind)().get_title()


def test_a_model_keeps_its_look_whatever_others_are_present(scores):
    def look(ax):
        return line(ax, "poor").get_color(), line(ax, "poor").get_marker()

    alone = scores.query("model_id == 'poor'").hubscore.plot.over_time()
    assert look(alone) == look(scores.hubscore.plot.over_time()) == look(scores.hubscore.plot.leaderboard())


@pytest.mark.parametrize("kind", ["leaderboard", "components", "heatmap", "over_time", "pairwise"])
@pytest.mark.parametrize("baseline", [None, False])
def test_odd_names_and_extreme_scores(scores, kind, baseline):
    odd = {r"$\x$": 1e88, "_name": np.inf, "<script>": 0.0, "blank": np.nan}
    template = scores[scores["model_id"] == "good"]
    extra = [template.assign(model_id=name, wis=wis, dispersion=wis) for name, wis in odd.items()]
    table = pd.concat([scores, *extra])
    before = table.copy()
    ax = drawn(getattr(table.hubscore.plot, kind)(baseline=baseline))
    pd.testing.assert_frame_equal(table, before)
    assert set(odd) - {"blank"} <= set(legend(ax) if kind == "over_time" else rows(ax))
    top = ax.collections[0].norm.vmax if kind in ("heatmap", "pairwise") else ax.get_xlim()[1]
    assert (ax.get_ylim()[1] if kind == "over_time" else top) < 100


def test_an_absurd_forecast_leaves_the_observations_in_view(forecasts):
    ax = drawn(forecasts.assign(value=forecasts["value"] * 1e88).hubscore.plot.forecast())
    assert 20 < ax.get_ylim()[1] < 1000


def test_fifty_models_get_a_short_legend_and_labels_that_do_not_touch():
    names = [
        [f"team{i:02}-model" for i in range(49)] + ["hub-baseline"],
        [f"{i:02}" for i in range(53)],
        ROUNDS[:2],
    ]
    table = pd.MultiIndex.from_product(names, names=["model_id", "location", "round"]).to_frame(index=False)
    table["wis"] = np.random.default_rng(1).uniform(1, 2, len(table))
    assert legend(table.hubscore.plot.over_time())[-2:] == ["hub-baseline", "44 other models"]
    ax = table.hubscore.plot.heatmap()
    ax.figure.draw_without_rendering()
    for labels, count in ((ax.get_xticklabels(), 53), (ax.get_yticklabels(), 50)):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) == count
        assert all(box.count_overlaps(boxes) == 1 and box.x0 >= 0 and box.y0 >= 0 for box in boxes)


def test_every_plot_draws_on_the_axes_given(forecasts):
    table = forecasts.assign(reference_date=ROUNDS[0])
    kinds = [name for name in dir(table.hubscore.plot) if not name.startswith("_")]
    assert len(kinds) == 17
    for kind in kinds:
        ax, options = Figure().add_subplot(), {"budget": 25} if kind in ("allocation", "budget") else {}
        options |= {"model": "a", "against": "hub-baseline"} if kind == "gap" else {}
        drawn = table.hubscore.exceedance(12) if kind == "decision_value" else table
        assert getattr(drawn.hubscore.plot, kind)(ax=ax, **options) is ax
        assert ax.has_data()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.hubscore.plot.over_time(highlight="godo"), "Did you mean 'good'"),
        (lambda t: t.hubscore.plot.heatmap(by="locaton"), "Did you mean 'location'"),
        (lambda t: t.hubscore.plot.leaderboard(where="location=99"), "no location '99'"),
        (lambda t: t.hubscore.plot.forecast(), "needs a forecast table"),
        (lambda t: t.hubscore.plot.budget(), r"allocation_score\(\)"),
        (lambda t: t.assign(wis=-t["wis"]).hubscore.plot.heatmap(), "cannot be negative"),
        (lambda t: t.head(0).hubscore.plot.leaderboard(), "no rows"),
        (lambda t: t.hubscore.summarize().hubscore.plot.heatmap(), "Start from the scores"),
        (lambda t: t.hubscore.summarize("poor").hubscore.plot.leaderboard(baseline="good"), "not relative"),
        (lambda t: t.drop(columns="dispersion").hubscore.plot.components(), "lacks the parts"),
    ],
)
def test_mistakes_are_explained(scores, call, message):
    with pytest.raises(HubscoreError, match=message):
        call(scores)


def test_matplotlib_waits_for_a_plot():
    code = "import sys, pandas, hubscore; pandas.DataFrame().hubscore; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_components_of_samples_stack_to_the_crps():
    samples = pd.DataFrame(
        {"output_type": "sample", "output_type_id": ["a", "b"], "value": [1.0, 3.0], "observed": 6.0}
    )
    scores = samples.hubscore.score(metrics=["crps", "dispersion", "overprediction", "underprediction"])
    ax = scores.hubscore.plot.components(baseline=False)
    assert sum(bars[0].get_width() for bars in ax.containers) == pytest.approx(4 - 0.5)
    assert ax.get_xlabel().startswith("Mean CRPS")


@pytest.fixture
def sparse(scores):
    """The scores, with a model that has only the first three rounds of eight."""
    return pd.concat([scores, scores[scores["model_id"] == "good"].head(6).assign(model_id="sparse")])


@pytest.mark.parametrize("kind", ["leaderboard", "components", "heatmap", "pairwise", "availability"])
def test_an_unranked_model_is_marked_or_left_out(sparse, kind):
    ax = getattr(sparse.hubscore.plot, kind)()
    assert [text.get_text() for text in ax.get_yticklabels() if text.get_style() == "italic"] == ["sparse"]
    assert "not ranked" in ax.get_xlabel()
    assert set(rows(getattr(sparse.hubscore.plot, kind)(min_share=0.5))) == set(WIS)


def test_a_missing_policy_changes_the_cells_and_is_named(sparse):
    # In location 01 it scores 1 + 2 + 3, and is given the baseline's 4 times (4 + ... + 8).
    ax = sparse.hubscore.plot.heatmap(missing="baseline")
    assert cells(ax).loc["sparse", "01"] == pytest.approx((6 + 4 * 30) / (4 * 36))
    assert "filled" in ax.get_title()
    with pytest.raises(HubscoreError, match="already summarised"):
        sparse.hubscore.summarize().hubscore.plot.leaderboard(missing="worst")


@pytest.mark.parametrize("count", [7, 9, 20])
def test_no_two_highlighted_lines_are_alike(scores, count):
    names = [f"team{i}" for i in range(count)]
    table = pd.concat([scores.head(16).assign(model_id=name) for name in names])
    ax = table.hubscore.plot.over_time(highlight=names)
    looks = [(line(ax, name).get_color(), line(ax, name).get_marker()) for name in names]
    assert len({colour for colour, _ in looks}) == min(count, 9)
    assert len(set(looks)) == count


def test_coverage_is_drawn_against_its_nominal_level(scores):
    plot = scores.assign(interval_coverage_90=np.arange(len(scores)) % 2.0).hubscore.plot
    ax = plot.leaderboard(metric="interval_coverage_90")
    assert (ax.get_xlim(), line(ax, "nominal: 90%").get_xdata()[0]) == ((0, 1), 0.9)
    ax = plot.over_time(metric="interval_coverage_90")
    assert (ax.get_ylim(), line(ax, "nominal: 90%").get_ydata()[0]) == ((0, 1), 0.9)
    mesh = plot.heatmap(metric="interval_coverage_90").collections[0]
    assert (mesh.norm.vmin, mesh.norm.vmax) == (0, 1)
    assert min(mesh.to_rgba(0.9)) > 0.95


def test_forecast_draws_several_models_after_the_weeks_before_the_round(hub):
    models, day = ["teamC-biased", "hub-ensemble"], "2025-02-08"
    place = hub[hub["location"] == "02"]
    observed = place.groupby("target_end_date", observed=True)["observed"].first()
    expected = observed[observed.index.astype(str) <= "2025-03-01"].tail(8 + 4).tolist()
    one_round = place[place["reference_date"] == day]
    for ax in (
        hub.hubscore.plot.forecast(model=models, location="02", where={"reference_date": day}),
        one_round.drop(columns="observed").hubscore.plot.forecast(
            model=models, observations=observed.reset_index().assign(location="02")
        ),
    ):
        assert line(ax, "observed").get_ydata().tolist() == expected
        for model in models:
            medians = one_round[
                (one_round["model_id"] == model) & (one_round["output_type_id"].astype(float) == 0.5)
            ]
            assert line(ax, model).get_ydata().tolist() == medians.sort_values("horizon")["value"].tolist()


def test_forecast_drops_no_model_in_silence(forecasts):
    with pytest.raises(HubscoreError, match="no model named 'b'"):
        forecasts.hubscore.plot.forecast(model=["a", "b"])
    with pytest.raises(HubscoreError, match="hub-baseline has no forecast"):
        forecasts.head(9).hubscore.plot.forecast(model=["a", "hub-baseline"], location="02")
