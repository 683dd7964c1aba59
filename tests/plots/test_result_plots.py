"""A run's figures, against the run's own tables."""

import pytest

import hubscore
from hubscore import HubscoreError
from hubscore.plots.plots import Plots
from tests.support.drawn import cells, dots, legend, line, rows
from tests.support.seasons import season

pytestmark = pytest.mark.slow
RULES = {"min_share": 0.75, "rank_by": "geometric", "missing": "worst", "baseline": "teamC-biased"}


@pytest.fixture(scope="module")
def result(sample_hub):
    return hubscore.evaluate(
        sample_hub, scale=["log", "natural"], where="horizon<=1", by=["location", "phase"], **RULES
    )


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return hubscore.read_result(result.write(tmp_path_factory.mktemp("result")))


def on_log_scale(table):
    return table[table["scale"] == "log"].set_index("model_id")


def test_figures_hold_the_models_and_the_numbers_of_the_table(result, saved):
    board = on_log_scale(result.leaderboard)
    assert len(board) == 5
    for plot in (result.plot, saved.plot):
        for ax in (plot.leaderboard(), plot.leaderboard(where="horizon<=1")):  # as saved, and ranked anew
            assert dots(ax) == pytest.approx(board["relative"].to_dict())
        assert rows(plot.components()) == rows(plot.pairwise()) == list(board.index)
        assert set(rows(plot.pit())) == set(rows(plot.availability())) == set(board.index)
        assert legend(plot.calibration())[:-1] == legend(plot.over_time()) == list(board.index)


def test_a_heatmap_is_the_runs_summary_by_name(result, saved):
    by_place = on_log_scale(result.summary_by_location.query("location == '02'"))
    by_phase = on_log_scale(result.summary_by_phase.query("phase == 'falling'"))
    for ax, column, summary in (
        (saved.plot.heatmap(by="location"), "Brackwold", by_place),
        (saved.plot.heatmap(by="phase"), "falling", by_phase),
    ):
        expected = summary["rel_wis_geometric"].clip(1 / 3, 3)
        assert cells(ax)[column].to_dict() == pytest.approx(expected.to_dict())
        assert "horizon<=1" in ax.get_title()
    assert "Brackwold" in cells(saved.scores.hubscore.plot.heatmap())
    with pytest.raises(HubscoreError, match="evaluate"):
        saved.scores.hubscore.plot.heatmap(by="phase")


def test_a_runs_threshold_is_in_its_figures():
    plot = hubscore.evaluate(season()[0], threshold=100).plot
    assert all("chance of passing 100" in ax.get_title() for ax in (plot.leaderboard(), plot.over_time()))
    assert "above 100" in plot.reliability().get_title()


def test_a_keyword_wins_over_the_runs_rule(result):
    natural = result.summary[result.summary["scale"] == "natural"].set_index("model_id")
    ax = result.plot.leaderboard(scale="natural", rank_by="collective")
    assert dots(ax) == pytest.approx(natural["rel_wis_collective"].to_dict())
    assert "teamD-sporadic" in rows(result.plot.heatmap(min_share=0))


def test_forecasts_are_drawn_from_what_was_saved(saved, sample_hub):
    ax = saved.plot.forecast(location="Brackwold", where="reference_date=2025-02-08")
    sent = hubscore.open_hub(sample_hub).forecasts(
        "hub-ensemble", ["reference_date=2025-02-08", "location=02"]
    )
    medians = sent.query("output_type_id == 0.5 and horizon <= 1").sort_values("horizon")
    assert line(ax, "median").get_ydata() == pytest.approx(medians["value"].to_numpy(), rel=1e-3)
    assert line(ax, "observed").get_ydata()[8:].tolist() == medians["observed"].tolist()


def test_a_plot_that_needs_the_forecasts_gets_those_that_the_run_scored(result, saved, sample_hub):
    forecasts = hubscore.open_hub(sample_hub).forecasts()
    expected = cells(forecasts.hubscore.plot.pit(bins=4, where="horizon<=1", min_share=0.75))
    assert cells(result.plot.pit(bins=4)).equals(expected)
    assert cells(saved.plot(forecasts).pit(bins=4)).equals(expected)
    with pytest.raises(HubscoreError, match=r"result\.plot\(.*forecasts\(\)\)\.importance.*importance=True"):
        saved.plot.importance()


def test_a_new_plot_gets_the_runs_rules(result, monkeypatch):
    seen = {}

    def new(self, *, scale="natural", baseline=None, missing="shared"):
        source = self._source(None, {})
        source.keep_forecasts("forecasts", "quantile")
        seen.update(rules=(scale, baseline, missing), table=source.table)
        return self.availability()

    monkeypatch.setattr(Plots, "new", new, raising=False)
    result.plot.new()
    assert seen["rules"] == ("log", "teamC-biased", "worst")
    assert (seen["table"]["model_id"].nunique(), seen["table"]["horizon"].nunique()) == (5, 2)


def test_the_main_target_comes_first(sample_hub):
    forecasts = hubscore.open_hub(sample_hub).forecasts(where="location=01")
    minor = forecasts[forecasts["horizon"] == 0].assign(target="a minor one")
    tables = [table.astype({"target": str}) for table in (minor, forecasts.assign(target="the main one"))]
    for table in tables:
        table.attrs = {}
    plot = hubscore.evaluate(*tables).plot
    assert "the main one" in plot.heatmap().get_title()
    assert "a minor one" in plot.calibration(target="a minor one").get_title()


def test_a_run_of_allocations_draws_its_own_tables(sample_hub):
    result = hubscore.evaluate_allocations(sample_hub, budget=[300, 900], where="horizon=0")
    board = result.leaderboard.set_index("model_id")
    assert dots(result.plot.leaderboard()) == pytest.approx(board["relative"].to_dict())
    means = result.summary[result.summary["model_id"] == "hub-ensemble"]["allocation_score"]
    assert line(result.plot.budget(), "hub-ensemble").get_ydata() == pytest.approx(means.to_numpy())
    with pytest.raises(HubscoreError, match="allocations=True"):
        result.plot.allocation()
