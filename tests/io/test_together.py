"""Files that are parsed together give what each gives alone."""

import pytest

from hubscore.io import parse
from hubscore.options.table_options import TableOptions
from hubscore.reading import forecast_files
from hubscore.reading.sources import open_inputs

HEADER = "reference_date,target,horizon,location,note,output_type,output_type_id,value\n"
CHANGES = {
    "none": lambda text: text,
    "no last line end": str.rstrip,
    "windows": lambda text: text.replace("\n", "\r\n").replace("value\r", "value"),
    "a lone return": lambda text: text.replace("3\n", "3\r", 1),
    "blank lines": lambda text: text.replace("3\n", "3\n\n"),
    "only a header": lambda text: HEADER,
    "cut in a quote": lambda text: text.rstrip()[:-1] + '"7',
    "a stray quote": lambda text: text.replace(",x,", ',"x,', 1),
    "a word for a number": lambda text: text.replace(",5\n", ",five\n", 1),
    "padding": lambda text: text.replace(",01,", ", 01 ,"),
    "unclear dates": lambda text: text.replace("2031-01-04", "01/04/2031"),
    "no date": lambda text: text.replace("2031-01-04", "soon", 1),
    "dates in another column": lambda text: text.replace(",x,", ",25 Dec 2030,"),
    "decimal commas": lambda text: text.replace(",0.25,", ',"0,25",'),
    "an older target": lambda text: text.replace(",cases,", ",1 wk ahead cases,"),
}


def outcome(folder):
    inputs = open_inputs(folder, TableOptions())
    loaded, problems, lost = forecast_files.load_forecasts(inputs.found.files, inputs.main_hub.reader)
    return [one.table.to_csv() for one in loaded], problems, lost


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("odd", ["a", "b", "baseline"])
def test_one_odd_file_among_clean_ones(tmp_path, monkeypatch, change, odd):
    rows = "".join(
        f"2031-01-04,cases,1,{place},x,quantile,{level},{value}\n"
        for place in ("01", "02")
        for level, value in ((0.25, 3), (0.5, 5), (0.75, 7))
    )
    (folder := tmp_path / "model-output").mkdir()
    for model in ("a", "b", "baseline"):
        text = CHANGES[change if model == odd else "none"](HEADER + rows)
        (folder / f"t-{model}").mkdir()
        (folder / f"t-{model}" / f"week-t-{model}.csv").write_bytes(text.encode())
    joined = []
    monkeypatch.setattr(
        forecast_files, "parse_together", lambda *given: joined.append(1) or parse.parse_together(*given)
    )
    together = outcome(tmp_path)
    monkeypatch.setattr(forecast_files, "parse_together", lambda *_: None)
    assert joined and together[0] and together == outcome(tmp_path)
