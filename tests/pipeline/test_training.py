"""The shipped weights were trained on the features that the code gives today, and say how."""

import json

import numpy as np
import pytest
from helpers import ROOT

from training.population import fingerprint

HEART = ROOT / "vitalradar/pipeline/detection/heart"


def made(name):
    return json.loads(str(np.load(HEART / f"{name}.npz")["made"]))


def test_the_features_are_those_of_the_training():
    """If this fails after a change to the views, the finder or the evidence, train again as docs/method.md says."""
    assert fingerprint() == pytest.approx(made("belief")["features"], abs=2e-4)


@pytest.mark.parametrize("name", ["finder", "belief"])
def test_weights_state_their_origin(name):
    assert made(name)["lessons"][-1].keys() == {"commit", "seed", "scenes", "steps", "pace", "validation_loss"}
