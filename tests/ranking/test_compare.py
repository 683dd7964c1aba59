import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree


def scores_of(seed, rounds=26, metric="wis"):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [["a", "b", "base"], range(rounds), range(5), range(2)],
        names=["model_id", "round", "location", "horizon"],
    )
    table = index.to_frame(index=False).assign(**{metric: rng.gamma(3, 1, len(index))})
    table.loc[table["model_id"] == "a", metric] *= 0.7
    return table[(table["model_id"] != "b") | (table["round"] % 5 > 0)].sample(frac=0.9, random_state=seed)


def totals(scores, one, other, metric="wis"):
    wide = scores.pivot(index=["round", "location", "horizon"], columns="model_id", values=metric)
    return wide[[one, other]].dropna().groupby("round").sum().to_numpy().T


def cosine_p(d):
    rounds = len(d)
    terms = max(1, int(0.4 * rounds ** (2 / 3)))
    waves = [
        sum(x * np.cos(np.pi * j * (t + 0.5) / rounds) for t, x in enumerate(d)) for j in range(1, terms + 1)
    ]
    return 2 * stats.t(terms).sf(abs(d.mean()) / np.sqrt(np.mean(np.square(waves)) * 2 / rounds**2))


@pytest.mark.parametrize("seed", range(3))
def test_all_pairs_match_a_loop(seed):
    scores = scores_of(seed)
    found = scores.hubscore.compare(method="cosine")
    assert len(found) == 6
    for row in found.itertuples():
        own, other = totals(scores, row.model_id, row.against)
        assert (row.n_rounds, row.rounds_won) == (len(own), (own < other).sum())
        assert_agree([row.ratio, row.p_value], [own.sum() / other.sum(), cosine_p(own - other)])
        assert_agree([cosine_p(own - end * other) for end in (row.lower, row.upper)], [0.05, 0.05])
    once = found[found["model_id"] < found["against"]].sort_values("p_value")
    assert_agree(
        once["p_adjusted"], np.minimum(np.maximum.accumulate(once["p_value"].to_numpy() * [3, 2, 1]), 1)
    )


def test_equal_rounds_ignore_the_size_of_the_wave():
    scores = scores_of(1)
    wave = scores.assign(wis=scores["wis"] * 2.0 ** scores["round"])
    found = wave.hubscore.compare("base", rounds="equal", method="cosine")
    own, other = totals(scores, "a", "base")
    row = found.set_index("model_id").loc["a"]
    assert_agree(row[["ratio", "p_value"]], [stats.gmean(own / other), cosine_p(np.log(own / other))])
    assert cosine_p(np.log(own / other / row["upper"])) == pytest.approx(0.05)


def test_harvey_leybourne_newbold_takes_its_horizon_from_the_table():
    scores = scores_of(2)
    d = np.subtract(*totals(scores, "a", "base"))
    e, n = d - d.mean(), len(d)
    statistic = d.mean() / np.sqrt((e @ e + 2 * e[1:] @ e[:-1]) / n**2) * np.sqrt((n + 1 - 4 + 2 / n) / n)
    found = scores.hubscore.compare("base", method="hln").set_index("model_id")
    assert found.loc["a", "p_value"] == pytest.approx(2 * stats.t(n - 1).sf(abs(statistic)), 1e-9)


def test_log_scores_are_tested_by_their_difference():
    scores = scores_of(3, metric="log_score")
    row = (
        scores.assign(log_score=scores["log_score"] - 3)
        .hubscore.compare("base", method="cosine")
        .set_index("model_id")
        .loc["a"]
    )
    d = np.subtract(*totals(scores, "a", "base", "log_score"))
    assert_agree(row[["ratio", "difference", "p_value"]], [np.nan, d.sum() / row["n_shared"], cosine_p(d)])


def test_too_few_rounds_give_no_p_value():
    with pytest.warns(HubscoreWarning, match="the two share 2 to 3, and a test needs 5"):
        found = scores_of(4, rounds=3).hubscore.compare("base")
    assert found[["p_value", "p_adjusted", "lower", "upper"]].isna().all(axis=None)
    assert found["ratio"].notna().all()


def test_filled_scores_are_tested_as_they_are_ranked():
    scores = scores_of(5)
    summary = scores.hubscore.summarize("base", missing="worst").query("model_id != 'base'")
    assert_agree(scores.hubscore.compare("base", missing="worst")["ratio"], summary["rel_wis_collective"])


def test_the_round_column_can_be_named():
    scores = scores_of(6)
    renamed = scores.rename(columns={"round": "week"})
    with pytest.raises(HubscoreError, match="over="):
        renamed.hubscore.compare()
    pd.testing.assert_frame_equal(renamed.hubscore.compare(over="week"), scores.hubscore.compare())


def test_named_rounds_keep_their_order():
    scores = scores_of(7)
    expected = scores.hubscore.compare()
    weeks = [f"W{(40 + i) % 52}" for i in range(26)]
    ordered = pd.Categorical.from_codes(scores["round"], weeks, ordered=True)
    pd.testing.assert_frame_equal(scores.assign(round=ordered).hubscore.compare(), expected)
    with pytest.warns(HubscoreWarning, match="from round-0 to round-25"):
        found = scores.assign(round="round-" + scores["round"].astype(str)).hubscore.compare()
    pd.testing.assert_frame_equal(found, expected)


def test_each_output_type_is_tested_by_its_own_score():
    scores = pd.concat(
        [scores_of(1).assign(output_type="quantile"), scores_of(2, metric="rps").assign(output_type="pmf")]
    )
    assert scores.hubscore.compare("base")["metric"].tolist() == ["wis", "wis", "rps", "rps"]


def test_rounds_won_with_a_total_of_0_are_not_left_out():
    scores = pd.DataFrame(
        {"model_id": ["a"] * 8 + ["base"] * 8, "round": [*range(8)] * 2, "wis": [0] * 7 + [1.1] + [1] * 8}
    )
    with pytest.warns(HubscoreWarning, match="total is 0"):
        found = scores.hubscore.compare("base", rounds="equal")
    assert_agree(found[["rounds_won", "ratio", "p_value"]], [[7, 0, np.nan]])


def pair(own, other, metric="wis"):
    rounds = [*range(len(own))] * 2
    return pd.DataFrame(
        {"model_id": ["a"] * len(own) + ["base"] * len(own), "round": rounds, metric: [*own, *other]}
    )


def figures(scores, **options):
    return scores.hubscore.compare("base", **options).loc[0, ["ratio", "lower", "upper", "p_value"]]


OWN, OTHER = [2, 9, 30, 41, 18, 6, 3, 1], [3, 10, 52, 45, 40, 15, 5, 3]


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ("pooled", [0.635838, 0.242749, 1.665465, 0.253628]),
        ("equal", [0.571338, 0.292957, 1.114248, 0.082767]),
    ],
)
def test_the_default_test_gives_its_check_values_with_or_without_rounds_of_0(rounds, expected):
    assert_agree(figures(pair(OWN, OTHER), rounds=rounds), expected, 1e-6)
    assert_agree(figures(pair([0, *OWN, 0], [0, *OTHER, 0]), rounds=rounds), expected, 1e-6)


def test_persistence_can_be_fixed():
    logs = stats.ttest_1samp(np.log(np.divide(OWN, OTHER)), 0)
    found = figures(pair(OWN, OTHER), rounds="equal", persistence=0)
    assert_agree(found[1:], [*np.exp(logs.confidence_interval()), logs.pvalue])


def test_a_difference_weighs_each_round_by_its_tasks():
    scores = scores_of(3, metric="log_score")
    wide = scores.pivot(index=["round", "location", "horizon"], columns="model_id", values="log_score")
    rounds = (wide["a"] - wide["base"]).dropna().groupby("round")
    w, means = (rounds.size() / rounds.size().sum()).to_numpy(), rounds.mean().to_numpy()
    c = 0.5 ** np.abs(np.subtract.outer(*[np.arange(len(w))] * 2))
    m, mean = (np.diag(w) - np.outer(w, w)) @ c, w @ means
    error = np.sqrt(w @ (means - mean) ** 2 / np.trace(m) * (w @ c @ w))
    expected = stats.t.interval(0.95, np.trace(m) ** 2 / np.trace(m @ m), mean, error)
    found = scores.hubscore.compare("base", persistence=0.5).set_index("model_id")
    assert_agree(found.loc["a", ["difference", "lower", "upper"]], [mean, *expected])


@pytest.mark.parametrize("rounds", ["pooled", "equal"])
@pytest.mark.parametrize(
    ("own", "other", "ratio", "p"),
    [(0, 1, 0, 0), (1, 0, np.inf, 0), (0, 0, 1, 1), (0.7, 1, 0.7, 0), (1, 1 + 2e-16, 1, 1)],
)
def test_a_total_of_0_or_a_steady_ratio_gives_a_point(own, other, ratio, p, rounds):
    found = figures(pair(np.multiply(own, OTHER), np.multiply(other, OTHER)), rounds=rounds)
    assert_agree(found, [ratio, ratio, ratio, p])


def test_rounds_of_0_do_not_count_towards_the_five():
    with pytest.warns(HubscoreWarning, match="share 3 in which either scores above 0, and a test needs 5"):
        assert figures(pair([0, 0, 0, 1, 2, 3], [0, 0, 0, 2, 5, 4]))[1:].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["pooled", "equal"])
@pytest.mark.parametrize("method", ["ar1", "cosine", "hln"])
@pytest.mark.filterwarnings("ignore:No p-value or interval")
def test_intervals_agree_with_p_values_and_are_not_negative(sample_hub, method, rounds):
    scores = hubscore.read_hub(sample_hub).hubscore.wis(scale=["natural", "log"])
    found = scores.hubscore.compare(method=method, rounds=rounds, by="location")
    assert 0 < (found["p_value"] < 0.05).sum() < len(found)
    assert ((found["p_value"] < 0.05) == ((found["lower"] > 1) | (found["upper"] < 1))).all()
    assert ((found["lower"] >= 0) == found["p_value"].notna()).all()


def test_an_option_of_another_test_draws_a_warning():
    with pytest.warns(HubscoreWarning, match="persistence is ignored"):
        figures(pair(OWN, OTHER), method="cosine", persistence=0.5)
