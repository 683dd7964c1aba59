"""Files with a column for each level are read as `from_wide` reads such frames."""

import pandas as pd
import pytest

import hubscore
from tests.support.hub_folders import said, write

SEEN = pd.DataFrame({"location": ["01"], "date": "2025-01-11", "observed": 10})


def scored(folder, text, names=("2025-01-04-team-a.csv",), **options):
    write(folder, dict.fromkeys(names, text))
    result, _ = said(hubscore.evaluate, folder, **{"observations": SEEN} | options)
    return dict(zip(result.scores["model_id"], result.scores["wis"], strict=True)), result.problems


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "location,date,q0.25,q0.5,q0.75\n01,2025-01-11,3,5,7\n",
        "location,date,output_type,0.75,0.25,0.5\n01,2025-01-11,quantile,7,3,5\n",
        "Location;Date;q0,25;Median;q0,75\n01;11.1.2025;3,0;5,0;7,0\n".replace("11.1.2025", "2025/01/11"),
        "location,date,lower_50,pred,upper_50\n01,2025-01-11,3,5,7\n",
        "location,date,lower_50,prediction,upper_50\n01,2025-01-11,3,5,7\n\n",
        "location,ds,ETS,ETS-lo-50,ETS-hi-50\n01,2025-01-11,5,3,7\n",
        "location,timestamp,predictions,0.25,0.5,0.75\n01,2025-01-11,5,3,5,7\n",
    ],
)
def test_each_spelling_scores_as_the_long_file_would(tmp_path, text):
    scores, problems = scored(tmp_path, text, ["2025-01-04-team-a.csv", "2025-01-04-team-b.csv"])
    assert scores == pytest.approx({"team-a": 13 / 3, "team-b": 13 / 3})
    assert not problems["code"].isin(["doubtful_header", "bad_columns"]).any()


@pytest.mark.parametrize("name", ["cv.csv", "cv.parquet"])
def test_the_headers_name_the_models_as_they_are_written(tmp_path, name):
    ends = {"-lo-50": 3.0, "": 5.0, "-hi-50": 7.0}
    models = {model + end: value + i for i, model in enumerate(["ETS", "a-b"]) for end, value in ends.items()}
    frame = pd.DataFrame({"unique_id": ["x"], "ds": "2025-01-11", "y": 10, **models})
    scores, _ = scored(tmp_path, frame, [name], observations=None)
    assert scores == pytest.approx({"ETS": 13 / 3, "a-b": 10 / 3})


@pytest.mark.slow
def test_remedies_are_flags_and_they_work(tmp_path):
    text = "location,date,q250,mid,q750\n01,2025-01-11,3,5,7\n"
    with pytest.raises(hubscore.ValidationError, match="--rename 'q250=qLEVEL'"):
        scored(tmp_path, text)
    scores, _ = scored(tmp_path, text, rename=["q250=q0.25", "mid=median", "q750=q0.75"])
    assert scores == pytest.approx({"team-a": 13 / 3})
    skewed = "location,date,lower_50,pred,upper_50\n01,2025-01-11,3,4,7\n"
    assert "--rename 'pred=median'" in " ".join(scored(tmp_path, skewed)[1]["message"])
    assert "doubtful_header" not in set(scored(tmp_path, skewed, rename="pred=median")[1]["code"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("location,q25,q75\n01,3,7\n02,3,abc\n", "line 3: q75 is 'abc'"),
        ("location,q25,q75\n02,3,7\n01,9,7\n", "line 3: "),
        ("location,q25,value,q75\n01,3,5,7\n", "Name that one median, mean or observed"),
        ("model,a_q25,a_q75,b_q25,b_q75\nm,3,7,3,7\n", "both the headers and a column"),
    ],
)
def test_a_fault_names_its_place(tmp_path, text, message):
    write(tmp_path, {"m.csv": text})
    assert message in " ".join(hubscore.open_hub(tmp_path).validate(lenient=True)["message"])
