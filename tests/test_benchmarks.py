import runpy

import pytest
from helpers import ROOT

FOLDER = ROOT / "benchmarks"


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_benchmark_imports_what_exists_and_names_its_command(script, monkeypatch):
    """Benchmarks take too long to run here, and they use inner names that a rename would break unseen."""
    monkeypatch.syspath_prepend(FOLDER)
    assert f"python benchmarks/{script.name}" in runpy.run_path(str(script))["__doc__"]
