"""The station's outputs, through real processes and a real ntfy server."""

import json
import os
import re
import signal
import socket
import subprocess
import time
from array import array
from contextlib import suppress
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsing import answer, ask
from helpers import cli, eventually, free_port, needs

SIMULATOR = ("source.driver=simulator", "source.rate=50", "source.speed=8")
TOKEN = "0123456789abcdef"


@pytest.fixture
def ntfy(tmp_path):
    class Server:
        place, process = f"127.0.0.1:{free_port()}", None

        def start(self):
            (tmp_path / "ntfy.yml").write_text("visitor-request-limit-burst: 100000\n")
            command = [needs("ntfy"), "serve", "--config", tmp_path / "ntfy.yml", "--listen-http", self.place]
            self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            eventually(self.is_up)

        def is_up(self):
            with suppress(ConnectionError):
                return ask(f"http://{self.place}", "/v1/health").status == 200

        def messages(self, topic):
            return list(map(json.loads, ask(f"http://{self.place}", f"/{topic}/json?poll=1").text.splitlines()))

    yield (server := Server())
    if server.process:
        server.process.kill()
        server.process.wait()


def test_a_pause_repeats_escalates_and_is_acknowledged_and_a_dead_daemon_is_told(daemon, dashboard, ntfy, tmp_path):
    ntfy.start()
    (tmp_path / "token").write_text(TOKEN)
    with socket.create_server(("127.0.0.1", 0)) as mute:  # it takes connections, and never answers
        (tmp_path / "alarm.toml").write_text(
            'link = "http://bed.example"\n'
            f'[[notify]]\nurl = "ntfy://127.0.0.1:{mute.getsockname()[1]}/secret-topic"\nname = "mute"\n'
            f'[[notify]]\nurl = "ntfy://{ntfy.place}/first"\nrepeat_s = 1\n'
            f'[[notify]]\nurl = "ntfy://{ntfy.place}/second"\npriority = "high"\ndelay_s = 4\n'
        )
        bed, endpoint = daemon(*SIMULATOR, "simulator.pauses=30-9999", "bed=Oma")
        server, address = dashboard(endpoint, "--config", tmp_path / "alarm.toml", "--token-file", tmp_path / "token")
        (escalated,) = eventually(lambda: ntfy.messages("second"))
        first, again, *_ = ntfy.messages("first")
        assert {(m["title"], m["priority"]) for m in (first, again, escalated)} == {
            ("Oma (simulated): Breathing has paused", 5)
        }
        assert escalated["time"] - first["time"] >= 3
        assert 20 <= int(re.search(r"No breath for (\d+) s", first["message"])[1]) < 60
        assert TOKEN not in json.dumps(escalated)

        link = urlsplit(escalated["actions"][0]["url"]).path

        def state():
            return json.loads(ask(address, Authorization=f"Bearer {TOKEN}").text)[0]

        assert (ask(address, link).status, state()["alerts"][0]["quiet"]) == (200, None)  # a preview changes nothing
        assert [ask(address, path, {}).status for path in (link + "0", "/acknowledge", link)] == [404, 401, 200]
        assert state()["alerts"][0]["quiet"] == "acknowledged"
        time.sleep(1)
        told = len(ntfy.messages("first"))
        time.sleep(2.5)
        assert not [message for message in ntfy.messages("first")[told:] if "paused" in message["message"]]
        eventually(lambda: state()["outputs"][0]["problem"])

    bed.kill()
    (lost,) = eventually(lambda: [m for m in ntfy.messages("first")[told:] if "not reachable" in m["message"]])
    assert (lost["priority"], len(ntfy.messages("second"))) == (4, 1)
    server.terminate()
    logged = server.communicate(30)[1]
    assert ("output=mute" in logged, "secret" in logged) == (True, False)


def test_a_pause_that_came_and_went_while_the_service_was_down_is_still_told(daemon, dashboard, ntfy, tmp_path):
    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=30-70", "bed=$(touch hacked)")
    _, address = dashboard(endpoint, f"--notify=ntfy://{ntfy.place}/t", "--on-alarm=cat >> told", cwd=tmp_path)
    answer(address, wanted=lambda beds: beds[0]["ended"] and beds[0]["outputs"][0]["problem"])
    ntfy.start()
    (message,) = eventually(lambda: ntfy.messages("t"))
    assert message["title"] == "Ended: $(touch hacked) (simulated): Breathing has paused"
    answer(address, wanted=lambda beds: not beds[0]["outputs"][0]["problem"])
    told = [
        each
        for each in map(json.loads, (tmp_path / "told").read_text().splitlines())
        if each["name"] == "breathing_pause"
    ]
    assert [(each["bed"], each["change"], each["active"], each["sounding"]) for each in told] == [
        ("$(touch hacked)", "raised", True, "high"),
        ("$(touch hacked)", "ended", False, None),
    ]
    assert not (tmp_path / "hacked").exists()


@pytest.fixture
def sound_card(tmp_path):
    """The environment in which ALSA plays into a file, anew each time."""
    needs("aplay")
    (tmp_path / "alsa.conf").write_text(
        f'pcm.!default {{ type file; slave.pcm {{ type null }} file "{tmp_path}/sound"; truncate false }}\n'
    )
    return os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}


def test_the_speaker_sounds_until_a_page_acknowledges(daemon, dashboard, sound_card, tmp_path):
    def played():
        return sorted(path for path in tmp_path.glob("sound*") if path.stat().st_size)

    _, address = dashboard(daemon(*SIMULATOR, "simulator.pauses=20-9999")[1], env=sound_card)
    answer(address, wanted=lambda beds: any(alert["priority"] == "high" for alert in beds[0]["alerts"]))
    eventually(lambda: len(played()) > 1)
    samples = np.array(array("h", played()[0].read_bytes()[:192_000]))
    assert np.abs(np.fft.rfft(samples)).argmax() * 16_000 / len(samples) == pytest.approx(880, abs=5)
    ask(address, "/acknowledge", {"bed": 0})
    time.sleep(0.5)
    count = len(played())
    time.sleep(6.5)
    assert len(played()) == count


def test_the_speaker_is_the_output_where_there_is_a_card_and_no_other(dashboard, sound_card, tmp_path):
    def outputs(*flags, **options):
        return [
            each["name"] for each in answer(dashboard(f"ipc://{tmp_path}/absent", *flags, **options)[1])[0]["outputs"]
        ]

    assert outputs(env=sound_card) == ["speaker 1"]
    assert outputs("--on-alarm=true", env=sound_card) == ["command 1"]
    assert outputs("--no-speaker", env=sound_card) == outputs() == []


def test_one_command_and_one_button_test_every_output(dashboard, ntfy, service, sound_card, tmp_path):
    ntfy.start()
    outputs = [
        f"--notify=ntfy://{ntfy.place}/t",
        "--speaker",
        "--on-alarm=exit 3",
        f"--ping=http://{service.place}/ping",
    ]
    done = cli("test-alarm", *outputs, env=sound_card)
    assert (done.returncode, re.findall("sent|FAILED", done.stdout)) == (1, ["sent", "sent", "FAILED", "sent"])
    _, address = dashboard(f"ipc://{tmp_path}/absent", *outputs, env=sound_card)
    assert ask(address, "/test", {}).status == 200
    wanted = ["passed", "passed", "failed", "passed"]
    answer(address, wanted=lambda beds: [output["test"] for output in beds[0]["outputs"]] == wanted)
    assert [m["priority"] for m in ntfy.messages("t") if m["title"] == "Test of the alarm"] == [5, 5]
    assert all("--host 0.0.0.0" in m["message"] and "127.0.0.1" not in json.dumps(m) for m in ntfy.messages("t")[:1])
    assert len(service.times_s("/ping")) == 2  # and none for the bed, which is not being watched


def test_health_fails_with_the_radar(daemon, start):
    radar = start("emulate", "sixport", "--set=source.rate=200")
    _, endpoint = daemon("source.driver=sixport", "source.rate=200", f"source.port={radar.stdout.readline().strip()}")
    eventually(lambda: cli("health", "--radar", endpoint).returncode == 0)
    radar.send_signal(signal.SIGKILL)
    eventually(lambda: cli("health", endpoint).returncode == 1)
    assert cli("health", "--no-radar", endpoint).returncode == 0


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('[[notify]]\nurl = "nowhere://secret"', "ntfys://"),
        ('[[ping]]\nurl = "file:///secret"', "http://"),
        ('[[notify]]\nurl = "ntfy://secret/t"\ndelay = 5', "Did you mean delay_s"),
        ('[[notify]]\nurl = "ntfy://secret/t"\npriority = "top"', "docs/alarm.md"),
        ('notify = "ntfy://secret/t"', "[[notify]]"),
        ('exit_hours = "at night"', "22:00-07:00"),
        ('expected_hours = "25-26"', "expected_hours cannot"),
        ("version = 2", "docs/alarm.md"),
    ],
)
def test_a_bad_file_is_refused_without_its_secrets(tmp_path, text, cure):
    (tmp_path / "alarm.toml").write_text(text, "utf-16")
    done = cli("test-alarm", "--config", tmp_path / "alarm.toml")
    assert (done.returncode, cure in done.stderr, "secret" in done.stderr) == (2, True, False)
