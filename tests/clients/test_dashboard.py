"""The page in headless Chromium, against running daemons."""

import os
import re
import signal
import ssl
from pathlib import Path

import pytest
from browsing import answer, ask, numbers, texts, until
from helpers import certificate, cli, free_port

from vitalradar import Client
from vitalradar.clients.beds import Bed
from vitalradar.events import Status, SubjectStatus

SIMULATOR = ("source.driver=simulator", "source.speed=4")
DASHES = ["– –", "– –"]
TOKEN = "0123456789abcdef"


def test_one_bed_blanks_within_three_seconds_and_recovers(daemon, dashboard, browser):
    bind, port = f"publish.bind=tcp://127.0.0.1:{free_port()}", f"--port={free_port()}"
    bed, endpoint = daemon(*SIMULATOR, bind, "bed=<script>document.body.remove()</script>")
    server, address = dashboard(endpoint, port, fresh=True)
    browser.get(address)
    until(browser, ".value", numbers)
    assert list(map(int, texts(browser, ".value"))) == pytest.approx([68, 14], abs=2)
    assert texts(browser, "h1") == ["<script>document.body.remove()</script>"]
    assert texts(browser, "#simulated:not([hidden]), .presence") == ["SIMULATED", "Lying still"]
    pixels = "c.getContext('2d').getImageData(0, 0, c.width, c.height).data"
    inked = f"return [...document.querySelectorAll('canvas')].map(c => {pixels}.some(v => v))"
    assert browser.execute_script(inked) == [True] * 4
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert loaded
    assert all(name.startswith(address) for name in loaded)

    for frozen, banner in ((bed, "!! Bedside unit not reachable"), (server, "!! This page has lost its connection")):
        frozen.send_signal(signal.SIGSTOP)
        assert until(browser, ".value", DASHES.__eq__) < 3
        until(browser, "#banners .alert", lambda shown, banner=banner: banner in shown)
        frozen.send_signal(signal.SIGCONT)
        until(browser, ".value", numbers)
    for process in (server, bed):
        process.kill()
        process.wait()
    until(browser, ".value", DASHES.__eq__)
    daemon(*SIMULATOR, bind), dashboard(endpoint, port)
    until(browser, ".value", numbers)
    assert texts(browser, "h1, .alert") == ["bed1"]


def test_a_ward_puts_alerts_first_and_blanks_a_lost_radar(daemon, dashboard, browser, start):
    radar = start("emulate", "sixport", "--set=source.rate=200")
    beds = [
        daemon(*SIMULATOR, "bed=double", "subjects.max=2", "simulator.others=2:90:19"),
        daemon(
            "bed=wired", "source.driver=sixport", "source.rate=200", f"source.port={radar.stdout.readline().strip()}"
        ),
        daemon(*SIMULATOR, "bed=paused", "simulator.pauses=25-9999", "alerts.pause_s=8"),
    ]
    browser.get(dashboard(*(endpoint for _, endpoint in beds))[1])
    until(browser, ".name", ["paused", "double", "wired"].__eq__)
    assert texts(browser, ".alert.high") == ["!!! Breathing has paused"]
    until(browser, ".card[href$=double] .value", lambda shown: len(shown) == 4 and numbers(shown))
    assert [text.split(" · ")[:2] for text in texts(browser, ".card[href$=double] p")] == [
        ["Person 0", "1.2 m"],
        ["Person 1", "2.0 m"],
    ]

    browser.find_element("css selector", ".card[href$=wired]").click()
    until(browser, "main.bed .heart .value", numbers)
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    radar.send_signal(signal.SIGSTOP)
    assert until(browser, ".value", DASHES.__eq__) < 3
    until(
        browser, "#banners .alert.medium", lambda shown: shown and re.match("!! Radar lost\n.*sends nothing", shown[0])
    )


def test_other_sites_cannot_read_the_page(dashboard, tmp_path):
    _, address = dashboard(f"ipc://{tmp_path}/absent", "--allow-host=bed.local")
    assert [ask(address, **headers).status for headers in ({}, {"Host": "bed.local"}, {"Origin": address[:-1]})] == [
        200
    ] * 3
    refused = ({"Host": "rebound.example"}, {"Host": "["}, {"Origin": "http://other.example"}, {"Origin": "null"})
    assert {ask(address, **headers).status for headers in refused} == {403}
    assert ask(address, "/..%2Fserver.py").status == 404


def test_beyond_loopback_it_needs_a_token(dashboard, tmp_path):
    refused = cli("dashboard", "--host=192.0.2.1", f"ipc://{tmp_path}/absent")
    assert (refused.returncode, "--token-file" in refused.stderr) == (2, True)
    (tmp_path / "token").write_text(TOKEN + "\r\n", "utf-8-sig")
    pem = certificate(tmp_path)
    _, address = dashboard(f"ipc://{tmp_path}/absent", "--token-file", tmp_path / "token", "--certificate", pem)
    tls = ssl.create_default_context(cafile=pem)
    assert {ask(address, path, context=tls).status for path in ("/", "/state", "/?token=wrong", "/?token=%FF")} == {401}
    cookie = ask(address, f"/?token={TOKEN}", context=tls).headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert ask(address, "/state", context=tls, Cookie=cookie.partition(";")[0]).status == 200
    assert ask(address, "/state", context=tls, Authorization=f"Bearer {TOKEN}").status == 200


def test_the_demo_tells_its_story_on_the_page(start):
    demo = start("demo", "--set=source.speed=10", "--port=0", fresh=True)
    address = next(line for line in demo.stdout if "http" in line).split()[-1]
    assert ask(address, "/").status == 200
    answer(address, wanted=lambda beds: beds[0]["ended"] and beds[0]["subjects"][0]["breath"]["value"])
    (night,) = answer(address, "/report?bed=bed1&json")["subjects"]
    assert [pause["seconds"] for pause in night["pauses"]] == pytest.approx([35], abs=5)  # to within a breath
    assert ([alert["name"] for alert in night["alerts"]], night["movements"]) == (["breathing_pause"], 1)
    assert not any(Path(os.environ["XDG_STATE_HOME"]).iterdir())
    demo.terminate()
    assert demo.wait(10) == 0
    with pytest.raises(ConnectionError):
        ask(address)


def test_an_alert_is_shown_with_the_priority_that_its_subject_has():
    people = [SubjectStatus(n, "still", ["heartbeat_lost"], None, {"heartbeat_lost": "low"}, {}) for n in range(2)]
    people[1].priorities = {"heartbeat_lost": "high"}
    with Client(f"tcp://127.0.0.1:{free_port()}") as client:
        (bed := Bed(client)).take(
            Status(
                t=0,
                source="running",
                measured_rate_hz=None,
                gaps=0,
                lag_s=0,
                presence="still",
                alerts=["heartbeat_lost"],
                simulated=False,
                subjects=people,
            )
        )
        state = bed.state()
    assert [person["alerts"][0]["priority"] for person in state["subjects"]] == ["low", "high"]
    assert state["alerts"][0] == {"name": "heartbeat_lost", "priority": "high"}
