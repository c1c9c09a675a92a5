"""Frame settings and stored sweeps, after an editor or another tool has been at them."""

import json

import pytest
from gnuradio.otfs_sbl import sim
from gnuradio.otfs_sbl.dsp.config_file import load_config

from support import ROOT

SWEEP, FRAME = (ROOT / f"tests/data/{it}.json" for it in ("sweep-version-3", "frame-version-1"))


@pytest.mark.parametrize(("path", "load"), [(SWEEP, sim.load_results), (FRAME, load_config)])
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: f"// mine\n{text}", "line 1 has a comment"),
        (lambda text: f"```json\n{text}```", "line 1 has a Markdown code fence"),
        (lambda text: text.replace("{", '{\n"a": [1,\n],', 1), "line 2 has a comma after the last"),
        (lambda text: json.dumps(json.loads(text, parse_int=str)), "without quotes"),
    ],
)
def test_a_slip_of_syntax_is_named(path, load, edit, words, tmp_path):
    (edited := tmp_path / "edited.json").write_text(edit(path.read_text()))
    with pytest.raises(ValueError, match=words):
        load(edited)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("conditions", "shrink", "n/a"),
        ("conditions", "tolerance", float("nan")),
        ("conditions", "seed", None),
        ("conditions", "faults", None),
        ("rows", "frame", []),
        ("rows", "detector", None),
        ("rows", "estimator", ""),
        ("rows", "snr_db", float("inf")),
        ("rows", "antennas", "1"),
    ],
)
def test_a_damaged_value_does_not_pass_for_a_result(part, key, value, tmp_path):
    document = json.loads(SWEEP.read_text())
    (document["rows"][0] if part == "rows" else document[part])[key] = value
    (edited := tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"(?i)damaged.*{key[:3]}"):
        sim.load_results(edited)


def test_whole_numbers_with_a_point_are_read_as_whole(tmp_path):
    document = json.loads(SWEEP.read_text(), parse_int=float)
    (edited := tmp_path / "edited.json").write_text(json.dumps(document))
    for row, original in zip(sim.load_results(edited), sim.load_results(SWEEP), strict=True):
        for key in ("seed", "max_iterations", "antennas", "frames", "frame"):
            assert repr(row[key]) == repr(original[key])
