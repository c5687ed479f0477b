"""The weights: the shipped ones fit today's features, a user's are checked, and one command makes both."""

import importlib.util
import json
import zipfile

import numpy as np
import pytest
from helpers import cli, eventually, launch, missing, scene, values
from structlog.testing import capture_logs

from vitalradar import InputError, Replay
from vitalradar.pipeline.detection.heart.weights import FORMAT, SHIPPED, Model, load_model, save_model
from vitalradar.simulation.recordings import write_recording
from vitalradar.training.examples import fingerprint

TINY = ("--rounds=3", "--scenes=5")


@pytest.fixture
def torch():
    return importlib.util.find_spec("torch") or missing("PyTorch is not installed")


@pytest.fixture
def sceptic(tmp_path):
    """Weights that never believe in a heartbeat."""
    weights = load_model().weights
    with (path := tmp_path / "sceptic.npz").open("wb") as file:
        save_model(Model(weights | {"none_bias": weights["none_bias"] + 99}, {}), file)
    return path


def test_the_features_are_those_of_the_training():
    """If this fails after a change to the views or the evidence, see docs/development.md."""
    shipped = load_model()
    assert fingerprint(shipped.weights) == pytest.approx(shipped.made["features"], abs=2e-3)


def test_the_shipped_weights_are_the_default_course_s_from_nothing(torch):
    from vitalradar.training.course import Course, from_nothing

    made = load_model().made
    assert made["courses"] == [course._asdict() for course in from_nothing(Course())]
    assert (made["from"], made["recordings"]) == (None, 0)


def test_a_setting_names_the_weights(sceptic):
    recording = scene(20)
    assert np.isfinite(values(recording.play(), "heart_rate", 15)).all()
    assert np.isnan(values(recording.play(f"pipeline.weights={sceptic}"), "heart_rate")).all()


class Code:
    def __reduce__(self):
        return pytest.fail, ("the file's code was run",)


SPOILT = {
    "damaged": {"made": np.array([Code()])},
    "is no file of weights": {"odds": np.array(["text"])},
    "do not fit": {"odds": np.zeros(3)},
    "do not fit the": {"none_bias": np.array([np.nan])},
    "later release": {"made": json.dumps({"format": FORMAT + 1})},
    "or is damaged": {"odds": np.zeros(10**6)},
}


@pytest.mark.parametrize("message", SPOILT)
def test_weights_that_cannot_serve_are_refused(message, tmp_path):
    with np.load(SHIPPED) as arrays:
        np.savez_compressed(path := tmp_path / "own.npz", **{**arrays} | SPOILT[message])
    with pytest.raises(InputError, match=message):
        load_model(str(path))


def test_what_is_no_file_of_weights_is_refused(sceptic, tmp_path):
    whole, path = sceptic.read_bytes(), tmp_path / "own.npz"
    with zipfile.ZipFile(other := tmp_path / "other.zip", "w") as archive:
        archive.writestr("made.npy", "text")
    for content in (b"", b"text", whole[:999], whole[:999] + bytes(99) + whole[1098:], other.read_bytes()):
        path.write_bytes(content)
        with pytest.raises(InputError, match="is no file of weights"):
            load_model(str(path))
    with pytest.raises(InputError, match="No such file"):
        load_model(str(tmp_path / "absent.npz"))


def test_a_recording_notes_its_weights_and_opens_without_them(sceptic, tmp_path):
    write_recording(source := tmp_path / "a.csv", scene(1).radar, 20)
    settings = ["source.driver=replay", f"source.path={source}", "source.speed=99", "publish.bind=tcp://127.0.0.1:*"]
    settings += [f"record.folder={tmp_path}", f"pipeline.weights={sceptic}"]
    assert cli("run", *(f"--set={setting}" for setting in settings)).returncode == 0
    (recorded,) = tmp_path.glob("*.mcap")
    assert load_model(str(sceptic)).digest in cli("inspect", recorded).stdout
    with capture_logs() as logs:
        assert np.isnan(values(list(Replay(recorded)), "heart_rate")).all()
        assert logs == []
        sceptic.unlink()
        assert np.isfinite(values(list(Replay(recorded)), "heart_rate", 15)).all()
    assert ["other weights" in line["event"] for line in logs] == [True]


def test_a_training_that_is_killed_goes_on_to_the_same_weights(torch, tmp_path):
    whole, resumed = tmp_path / "whole.npz", tmp_path / "resumed.npz"
    with launch("train", whole, *TINY, fresh=True) as unbroken:
        with launch("train", resumed, *TINY, fresh=True) as broken:
            eventually((state := tmp_path / "resumed.npz.1.unfinished").exists)
            broken.kill()
        again = cli("train", resumed, *TINY, fresh=True)
        unbroken.communicate()
    assert "Round 1 of 3" not in again.stderr
    assert load_model(str(resumed)).digest == load_model(str(whole)).digest != load_model().digest
    assert not state.exists()


def test_adapting_keeps_recordings_back_and_prints_their_figures(torch, tmp_path):
    for seed in range(2):
        write_recording(tmp_path / f"{seed}.csv", scene(1, seed=seed).radar, 40)
    done = cli("train", own := tmp_path / "own.npz", tmp_path, "--rounds=2", "--scenes=4", fresh=True)
    assert "Kept back: 1.csv\n" in done.stdout
    assert [line.split()[:3] for line in done.stdout.splitlines()[3:5]] == [
        [when, "29", "100.0%"] for when in ("before", "after")
    ]
    adapted = load_model(str(own))
    assert (adapted.made["from"], adapted.made["recordings"]) == (load_model().digest, 1)
    assert adapted.digest != load_model().digest


def test_the_shipped_weights_are_never_overwritten(torch):
    done = cli("train", SHIPPED, "--force", *TINY)
    assert (done.returncode, "Choose another name" in done.stderr) == (2, True)
