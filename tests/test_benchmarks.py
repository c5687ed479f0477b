import json
import runpy

import pytest
from helpers import ROOT

FOLDER = ROOT / "benchmarks"


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_benchmark_imports_what_exists_and_names_its_command(script, monkeypatch):
    """Benchmarks take too long to run here, and they use inner names that a rename would break unseen."""
    monkeypatch.syspath_prepend(FOLDER)
    assert f"python benchmarks/{script.name}" in runpy.run_path(str(script))["__doc__"]


def test_heart_benchmarks_pool_a_typed_in_rate_with_reference_beats(shared, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    benchmark = runpy.run_path(str(FOLDER / "heart_parts.py"))
    cases = json.loads((shared / "data/cases.json").read_text())
    rows = [benchmark["measure"](shared / "data", cases[group][0])[0] for group in ("cw-ecg", "frames-rate")]
    assert float(benchmark["cell"](rows).split(",")[0]) < 5  # the mean error in bpm
