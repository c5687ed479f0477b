import json
import os
import pty
import re
import select
import subprocess
import sys

import pytest
from helpers import cli


def read_terminal(terminal, pattern):
    seen = b""
    while not re.search(pattern, seen[-3000:].decode(errors="ignore"), re.DOTALL):
        assert select.select([terminal], [], [], 30)[0], seen[-500:]
        seen += os.read(terminal, 65536)
        assert len(seen) < 2e5


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    ends = pty.openpty()
    yield ends
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("name", "written", "read"),
    [
        ("a.usvs", [], []),
        ("a.usvs", ["--rate", 250], []),
        ("a.tsv", ["--kind", "sixport"], []),
        ("a.mat", [], []),
        ("a.npy", ["--kind", "sixport"], ["--rate", 500]),
    ],
)
def test_simulate_then_replay(tmp_path, name, written, read):
    assert cli("simulate", tmp_path / name, "--seconds", 20, "--heart-rate", 81, *written).returncode == 0
    summary = cli("replay", tmp_path / name, *read)
    assert (summary.returncode, summary.stderr) == (0, "")
    assert float(re.search(r"Heart rate +median (\S+)", summary.stdout)[1]) == pytest.approx(81, abs=2)
    assert len(json.loads((tmp_path / f"{name}.truth.json").read_text())["beats"]) == pytest.approx(27, abs=1)


def test_the_same_samples_print_the_same_bytes(tmp_path):
    cli("simulate", path := tmp_path / "a.csv", "--seconds", 15)
    (other := tmp_path / "b.txt").write_bytes(path.read_text().replace(",", ";").replace(".", ",").encode("utf-16"))
    first, second = cli("replay", path, "--json").stdout, cli("replay", other, "--json").stdout
    assert first == second
    rates = [event for event in map(json.loads, first.splitlines()) if event["type"] == "heart_rate"]
    assert [(event["t"], event["seq"], event["time"]) for event in rates] == [(n + 1, n, None) for n in range(15)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replay", "empty.usvs", "--json"], "empty"),
        (["replay", "."], "empty.usvs: it is empty"),
        (["replay", "empty.usvs", "--rate", "fast"], "source.rate"),
        (["run", "--config", "absent.toml"], "absent.toml: No such file or directory. Check the path"),
        (["run", "--set", "bed"], "KEY=VALUE"),
        (["watch", "5556"], "no endpoint"),
        (["simulate", "empty.usvs"], "--force"),
        (["simulate", "a.csv", "--pauses", "9"], "START-END"),
    ],
)
def test_bad_input_exits_2_with_a_message(tmp_path, arguments, message):
    (tmp_path / "empty.usvs").touch()
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_progress_on_a_terminal_and_a_reader_that_leaves(tmp_path, start, terminal):
    cli("simulate", path := tmp_path / "a.usvs", "--seconds", 300)
    process = start("replay", path, "--json", fresh=True, stderr=terminal[1])
    read_terminal(terminal[0], r"a\.usvs.*%")
    assert json.loads(process.stdout.readline())["state"] == "starting"

    quiet = start("replay", path, "--json", fresh=True)
    quiet.stdout.readline()
    quiet.stdout.close()
    assert quiet.stderr.read() == ""


def test_demo_shows_rates_on_a_terminal(start, terminal):
    process = start("demo", "--set", "source.speed=6", fresh=True, stdout=terminal[1])
    read_terminal(terminal[0], r"SIMULATED.*(6\d|7[01]) /min.*1[345] /min")
    process.terminate()
    read_terminal(terminal[0], r"\x1b\[\?25h")  # the cursor is back
    assert process.wait(10) == 0


def test_a_subscriber_does_not_load_the_signal_processing():
    program = "import sys; from vitalradar import Client; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
