"""What `hubscore outlook` prints, sentence by sentence."""

import re

import pandas as pd
import pytest

from tests.support.outlooks import as_samples, printed, small_season, write_hub
from tests.support.routes import command
from tests.support.seasons import WEEKS

FORECASTS, OBSERVATIONS = small_season()


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), FORECASTS, OBSERVATIONS)


def thresholds(folder, *values):
    table = pd.DataFrame({"location": ["01", "02", "03"], "threshold": values})
    table.to_csv(file := folder / "thresholds.csv", index=False)
    return file


def test_the_places_most_likely_to_pass_come_first(root, tmp_path):
    text = printed(root, "--threshold", thresholds(tmp_path, 143, 89.1, 50))
    assert "1 of 3 places is likely to be above the threshold at some time up to 25 Jan 2025." in text
    assert "1 place was above it when last observed." in text
    assert "Of the others, the chance is highest in Northmoor (25% to 50%) and Westfold (<0.1%*)." in text
    assert re.search(
        r"Eastmere 75% or more 99 rising 99 49.5 to 148 .* Northmoor 25% .* Westfold <0.1%\*", text
    )
    assert "* marks a chance that rests on a tail" in text and "--where location=02" in text


@pytest.mark.parametrize(
    ("values", "headline"),
    [
        ((135, 89.1, 50), "At least 1 of 3 places is likely"),
        ((135, 500, 50), "No place is clearly likely to be above the threshold at any time"),
        ((500, 500, 50), "No place is likely"),
    ],
)
def test_the_headline_claims_no_more_than_the_bounds_show(root, tmp_path, values, headline):
    assert headline in printed(root, "--threshold", thresholds(tmp_path, *values))


def test_one_place_has_its_own_record(root):
    text = printed(root, "--threshold", 88, "--where", "location=Northmoor", "--where", "horizon=0")
    assert "Northmoor is likely to be above 88 at some time up to 18 Jan 2025." in text
    assert "Last observed: 130 on 11 Jan 2025, and flat." in text
    assert "passed in 4 of the weeks forecast, with 1 crossing from below." in text
    assert re.search(r"At horizon 0, the model gave them 25%, 9\d%, 9\d% and 5\d%\.", text)
    assert "When it gave over 50%, at horizon 0, the threshold was passed 3 of 3 times." in text
    assert "the record cannot tell" in text
    assert "95% intervals have held 12 of 12 times in places that were flat (too few to tell)." in text


@pytest.mark.slow
def test_many_events_and_forecasts_are_judged(tmp_path):
    copies = [
        pd.concat([table.query("location == '01'").assign(location=f"p{i}") for i in range(12)])
        for table in (FORECASTS, OBSERVATIONS.drop(columns="location_name"))
    ]
    text = printed(write_hub(tmp_path, *copies), "--threshold", 100, "--round-id", WEEKS[9])
    assert "passed in 24 of the weeks forecast, with 12 crossings from below." in text
    assert "Looking 1 week ahead, the model gave over 50% to 0 of 12 crossings." in text
    assert "have held 0% of 48 times in places that were rising. It has been much too sure." in text
    assert "cannot tell" not in text and "2 more places" in text


@pytest.mark.parametrize("threshold", [0.001, 1500])
def test_no_chance_is_printed_as_certain(root, threshold):
    text = printed(root, "--threshold", threshold, "--where", "location=01,02")
    assert (">99%*" if threshold < 1 else "<0.1%*") in text
    assert not re.search(r"(?<![\d.])(0|100)%", text)


def test_sample_paths_are_named_as_the_source_of_an_exact_chance(tmp_path):
    samples = as_samples(
        FORECASTS.query("reference_date == @WEEKS[11]"), {0: [1, 200, 1, 1], 1: [1, 1, 200, 1]}
    )
    text = printed(write_hub(tmp_path, samples, OBSERVATIONS), "--threshold", 100, "--where", "location=01")
    assert "above 100 in any of the 2 weeks is 50%, by the model's sample paths." in text
    assert "No earlier forecast has been settled" in text and "have not been tried in this phase" in text


def test_without_a_threshold_it_leads_with_a_rise_and_offers_the_other_target(tmp_path):
    higher = FORECASTS.assign(
        value=FORECASTS["value"].where(FORECASTS["location"] != "03", FORECASTS["value"] / 0.9)
    )
    deaths = FORECASTS.query("location == '01'").assign(target="new deaths")
    late = OBSERVATIONS.query("not (location == '02' and target_end_date >= @WEEKS[10])")
    text = printed(write_hub(tmp_path, pd.concat([deaths, higher]), late))
    assert text.startswith("Cases, forecast by hub-ensemble in the round of 18 Jan 2025.")
    assert "2 of 3 places are likely to be higher by 25 Jan 2025 than when last observed." in text
    assert "The chance of a rise is highest in Westfold (75%), Eastmere" in text
    assert "The last observation is from before 11 Jan 2025 for Eastmere." in text
    assert text.endswith("For New deaths instead, add --where 'target=new deaths'")


def test_without_observations_it_says_what_they_would_add(tmp_path):
    text = printed(write_hub(tmp_path, FORECASTS))
    assert "Forecasts for 3 places up to 25 Jan 2025, with no observations." in text
    assert "the model's record, give --observations." in text


def test_a_faulty_earlier_file_is_reported_and_a_faulty_last_one_stops_it(tmp_path):
    first, *_, last = sorted((write_hub(tmp_path, FORECASTS, OBSERVATIONS) / "model-output").glob("*/*"))
    first.write_text("a,b\n1,2\n")
    done = command("outlook", tmp_path)
    assert done.exit_code == 0 and first.name in done.stderr
    last.write_text("a,b\n1,2\n")
    done = command("outlook", tmp_path)
    assert done.exit_code == 2 and last.name in done.stderr


def test_settings_come_from_its_own_section(root, tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text('where = "horizon=7"\nthreshold = 5\n[outlook]\nthreshold = 88\nout = "saved"\n')
    assert "above 88 " in printed(root, "--settings", file)
    assert len(pd.read_csv(tmp_path / "saved" / "outlook.csv")) == 6


@pytest.mark.slow
def test_massachusetts_was_not_warned_three_weeks_ahead(flusight):
    text = printed(flusight, "--threshold", 1000, "--where", "location=Massachusetts")
    assert "Looking 3 weeks ahead, the model gave the 4 that it forecast then 1%, 0.1%*, 19% and 43%." in text
    assert "cannot tell" in text
