"""The page at night, as a carer meets it in Chromium."""

import os
import re
import signal
import time

import browsing
import pytest
from browsing import answer, numbers, texts, until
from helpers import cli, free_port
from selenium.common import StaleElementReferenceException
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.writer import Writer
from vitalradar.nights.records import Channel, PauseRecord, Sample

SIMULATOR = ("source.driver=simulator", "source.rate=50", "source.speed=5")
HIGH_HZ, MEDIUM_HZ = 880, 554
# Listens to what goes to the loudspeaker, and notes the pitch of whatever is loud.
EAR = """
window.heard = [];
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode) {
    window.ear ??= new AnalyserNode(this.context, { fftSize: 4096, smoothingTimeConstant: 0 });
    connect.call(this, ear);
  }
  return connect.call(this, to);
};
setInterval(() => {
  if (!window.ear) return;
  const db = new Float32Array(2048);
  ear.getFloatFrequencyData(db);
  const peak = Math.max(...db);
  if (peak > -35) heard.push(db.indexOf(peak) * ear.context.sampleRate / 4096);
}, 40);
"""


@pytest.fixture
def carer(browser):
    browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": EAR})
    return browser


def tap(browser, selector):
    """A page that has just loaded may still redraw what was found."""

    def tapped(_):
        element = browser.find_element("css selector", selector)
        return element.is_displayed() and element.click() is None

    WebDriverWait(browser, 45, 0.05, [StaleElementReferenceException]).until(tapped)


def acknowledge(browser, notice):
    """Finds and taps in one step. On a busy host a lost connection may take the banner's place in between."""
    script = """
    const button = document.querySelector(arguments[0]);
    if (!button?.checkVisibility() || performance.now() - button.changedAt <= 500) return false;
    button.click();
    return true;
    """
    WebDriverWait(browser, 45, 0.05).until(lambda _: browser.execute_script(script, f"#banners {notice} button"))


def hears(browser, hz):
    browser.execute_script("heard.length = 0")
    script = "return heard.some(hz => Math.abs(hz - arguments[0]) < 15)"
    return WebDriverWait(browser, 45, 0.1).until(lambda _: browser.execute_script(script, hz))


def is_silent(browser, seconds):
    time.sleep(0.7)
    browser.execute_script("heard.length = 0")
    time.sleep(seconds)
    return not browser.execute_script("return heard.length")


def test_a_pause_in_another_bed_sounds_until_it_is_acknowledged_on_any_page(daemon, dashboard, carer):
    calm = daemon(*SIMULATOR[:2], "bed=calm")[1]
    _, address = dashboard(calm, daemon(*SIMULATOR, "bed=<b>ill</b>", "simulator.pauses=25-9999")[1])
    carer.get(address + "#0")
    until(carer, "#banners .alert", ["!!! Breathing has paused"].__eq__)
    assert (carer.title, texts(carer, "h1, #banners .where")) == (
        "!!! Breathing has paused · <b>ill</b> · vitalradar",
        ["calm", "<b>ill</b> · simulated"],
    )
    assert texts(carer, "#sound-off:not([hidden])")[0].startswith("Sound is off")
    assert is_silent(carer, 0.5)
    tap(carer, "#nights")
    assert hears(carer, HIGH_HZ)
    assert texts(carer, "#sound-off:not([hidden]), #sound-on:not([hidden])") == ["Sound is on"]

    first = carer.current_window_handle
    carer.switch_to.new_window("tab")
    carer.get(address)
    tap(carer, ".tile > button")
    until(
        carer,
        ".stood",
        lambda shown: re.fullmatch(r"no breath for .* s · silenced for (1 min 5\d|2 min 00) s more", shown[0]),
    )
    carer.switch_to.window(first)
    assert is_silent(carer, 4)
    assert texts(carer, "#banners .alert") == ["!!! Breathing has paused"]
    assert all(alert["acknowledged"] for alert in answer(address, "/alerts", bool))


def test_a_lost_unit_and_a_lost_connection_sound(daemon, dashboard, carer):
    bed, endpoint = daemon(*SIMULATOR)
    server, address = dashboard(endpoint)
    carer.get(address)
    until(carer, ".value", numbers)
    tap(carer, "#test")
    assert hears(carer, MEDIUM_HZ)
    assert hears(carer, HIGH_HZ)
    time.sleep(3)
    for frozen in (bed, server):
        assert is_silent(carer, 0.5)
        frozen.send_signal(signal.SIGSTOP)
        assert hears(carer, MEDIUM_HZ)
        assert "daemon" not in (carer.title + texts(carer, "body")[0]).lower()
        acknowledge(carer, ".medium")
        until(carer, "#banners .stood", lambda shown: "silenced" in shown[0])
        frozen.send_signal(signal.SIGCONT)
        until(carer, "#banners .alert", [].__eq__)


def test_an_acknowledgement_gets_through_while_the_page_hears_nothing(daemon, dashboard, browser):
    _, address = dashboard(daemon(*SIMULATOR, "simulator.pauses=15-9999")[1])
    browser.get(address)
    until(browser, "#banners .alert", ["!!! Breathing has paused"].__eq__)
    browser.execute_cdp_cmd("Network.enable", {})
    browser.execute_cdp_cmd("Network.setBlockedURLs", {"urls": ["*/state*"]})
    until(browser, "#banners .alert", lambda shown: len(shown) == 2)
    acknowledge(browser, ".high")
    assert answer(address, "/alerts", lambda log: any(alert["acknowledged"] for alert in log))


def test_an_ended_pause_waits_to_be_seen_and_is_in_the_report(daemon, dashboard, browser):
    browser.get(dashboard(daemon(*SIMULATOR, "simulator.pauses=30-60")[1])[1])
    sentence = (
        r"The last breath was at [\d:]{8}, and a usual one is (\d\.\d) mm deep; .* not counted since: \d+ pulse.*"
    )
    until(browser, ".notice.high .evidence", lambda shown: shown and re.fullmatch(sentence, shown[0]))
    until(browser, ".notice.ended", bool)
    (length,) = re.findall(r"Breathing paused for (\d+ s)", texts(browser, ".notice.ended")[0])
    browser.refresh()
    acknowledge(browser, ".ended")
    until(browser, ".notice", [].__eq__)
    assert length in texts(browser, "#recent")[0]
    tap(browser, "#recent summary")
    depth_mm = re.fullmatch("When the alert came: " + sentence, texts(browser, "#recent .evidence")[0])[1]
    assert float(depth_mm) == pytest.approx(4, abs=1)

    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    )
    fits = "return document.documentElement.scrollWidth <= Math.min(360, innerWidth)"
    tap(browser, "#nights")
    until(browser, "tbody td", lambda cells: length in cells)
    assert browser.execute_script(fits)
    tap(browser, "tbody a")
    until(browser, ".pauses b", [length].__eq__)
    assert browser.execute_script(fits)


def test_the_page_names_a_body_that_is_not_watched(daemon, dashboard, carer):
    _, endpoint = daemon("source.driver=simulator", "source.rate=20", "source.speed=5", "simulator.others=2.0:90:19")
    carer.get(dashboard(endpoint)[1])
    until(carer, "#problems li", lambda shown: "a second body at 2.0 m is in view" in "".join(shown))


def test_the_page_names_a_living_body_beside_a_bed_that_is_called_empty(daemon, dashboard, carer):
    story = ("simulator.others=2.2:90:19", "simulator.absences=40-9999")
    carer.get(dashboard(daemon("source.driver=simulator", "source.rate=20", "source.speed=10", *story)[1])[1])
    until(carer, "#problems li", lambda shown: "seems empty, but a living body at 2.2 m is in view" in "".join(shown))


def test_away_silences_the_bed_exit_alone(daemon, dashboard, carer):
    bed, endpoint = daemon(
        *SIMULATOR,
        "source.speed=8",
        "simulator.absences=30-9999",
        "alerts.heart_rate_high=60",
        "alerts.rate_delay_s=60",
    )
    carer.get(address := dashboard(endpoint)[1])
    until(carer, ".heart .value.beyond", numbers)
    assert texts(carer, ".heart .limits") == ["Limits 40–60"]
    tap(carer, "#night")
    assert hears(carer, MEDIUM_HZ)
    Select(carer.find_element("id", "away")).select_by_value("30")
    assert not answer(address)[0]["away_s"]
    tap(carer, "#go-away")
    until(carer, "#away-left", lambda shown: re.match("Away for (29|30) min", shown[0]))
    assert re.fullmatch(r"!! Out of bed\s+for \d+ s · silent while away", texts(carer, "#banners")[0])
    bed.kill()
    assert hears(carer, MEDIUM_HZ)
    carer.refresh()
    until(carer, "html.night #end-away", bool)


def test_many_pauses_bring_a_proposal_and_the_choice_silences_short_ones(daemon, dashboard, carer, tmp_path):
    with Writer(tmp_path / "history") as history:
        history.keep(
            key := BedKey("bed1", "simulated"), Sample(0, at_s := int(time.time()) - 86_400, Channel.PRESENCE, 3)
        )
        for n, seconds in enumerate([50] * 30 + [70] * 2):
            history.keep(key, PauseRecord(0, "earlier", n, at_s, seconds, True))
    flags = (f"ipc://{tmp_path}/bed", f"ipc://{tmp_path}/other", "--history", tmp_path / "history")
    bed, _ = daemon(*SIMULATOR[:2], f"publish.bind={flags[0]}")
    carer.set_window_size(1280, 800)
    carer.get((address := dashboard(*flags)[1]) + "#0")
    until(carer, "#proposal span", lambda shown: "32 times in one night, or 2 times at 60 s" in shown[0])
    assert re.fullmatch(
        "45 s · 32 times in the last (2 nights|night)", Select(carer.find_element("id", "wake")).options[2].text
    )
    tap(carer, "#accept")
    until(carer, ".breath .limits", lambda shown: "wakes at 60 s" in shown[0])
    until(carer, "#proposal:not([hidden])", [].__eq__)
    Select(carer.find_element("id", "wake")).select_by_value("120")
    answer(address, wanted=lambda beds: beds[0]["wake_s"] == 120)
    bed.kill()
    bed.wait()
    daemon(*SIMULATOR, f"publish.bind={flags[0]}", "simulator.pauses=15-9999")
    until(carer, "#banners .high .stood", lambda shown: shown and "sounds from 120 s" in shown[0])
    assert carer.execute_script(
        "return document.getElementById('go-away').getBoundingClientRect().bottom <= innerHeight"
    )
    tap(carer, "#back")
    until(carer, ".wake", lambda shown: "Wakes when a pause has lasted 120 s" in shown)


def test_two_taps_say_that_the_bed_is_empty(daemon, dashboard, browser):
    bed, endpoint = daemon(*SIMULATOR, "simulator.pauses=15-9999")
    browser.get(dashboard(endpoint)[1])
    until(browser, "#banners .high", bool)
    bed.kill()
    bed.wait()
    daemon(*SIMULATOR, f"publish.bind={endpoint}", "simulator.absences=0-9999")
    until(
        browser, "#banners .high .stood", lambda shown: re.match("no breath for .* not known to have ended", shown[0])
    )
    tap(browser, "#empty")
    time.sleep(0.7)
    assert (texts(browser, "#empty"), len(texts(browser, "#banners .notice.high"))) == (
        ["Tap again if you have seen it empty"],
        1,
    )
    tap(browser, "#empty")
    until(browser, "#banners .high, #empty:not([hidden])", [].__eq__)


def test_a_test_fails_when_the_dashboard_is_dead_and_a_jolt_is_not_the_best_aim(dashboard, browser, tmp_path):
    server, address = dashboard(f"ipc://{tmp_path}/absent", "--on-alarm=true")
    browser.get(address)
    until(browser, "#test", ["Test alarm"].__eq__)
    tap(browser, "#test")
    until(browser, "#problems li", ["Test of the alarm · command 1: sent"].__eq__)
    server.kill()
    server.wait()
    tap(browser, "#test")
    until(browser, "#problems li", lambda shown: "FAILED" in shown[-1] and "sent" not in shown[-1])

    script = """import("./aim.js").then(({ showAim }) => {
      const none = { value: null }, subjects = [{ heart: none, breath: none, range_m: null }];
      for (let second = 0; second < 60; second++) {
        performance.now = () => 1000 * second;
        const strength_db = second >= 30 && second < 38 ? 55 : 30;
        showAim({ online: true, subjects, aim: { motion_db: [], iq: [], strength_db } });
      }
      arguments[0](document.querySelector(".strength").textContent);
    })"""
    assert browser.execute_async_script(script) == "Strength 30 dB · best so far 30"


def test_a_replay_is_labelled(daemon, dashboard, browser, start, tmp_path):
    cli("simulate", tmp_path / "a.csv", "--seconds=90")
    _, endpoint = daemon("source.driver=replay", f"source.path={tmp_path / 'a.csv'}")
    assert next(line for line in start("watch", endpoint).stdout if "(REPLAY)" in line)
    browser.get(dashboard(endpoint)[1])
    until(browser, "#replayed:not([hidden])", ["REPLAY, NOT LIVE"].__eq__)


def test_to_acknowledge_a_lost_connection_leaves_a_pause_sounding(daemon, dashboard, carer):
    server, address = dashboard(daemon(*SIMULATOR, "simulator.pauses=15-9999")[1])
    carer.get(address)
    tap(carer, "#night")
    until(carer, "#banners .high .stood", lambda shown: shown and re.match(r"no breath for [2-5]\d s", shown[0]))
    server.kill()
    acknowledge(carer, ".medium")
    until(carer, "#banners .medium .stood", lambda shown: "silenced" in shown[0])
    time.sleep(0.5)
    assert hears(carer, HIGH_HZ)
    assert "not known to have ended" in texts(carer, "#banners .high .stood")[0]
    acknowledge(carer, ".high")
    until(carer, "#banners .high .stood", lambda shown: "silenced" in shown[0])
    assert is_silent(carer, 3.5)


def test_audio_whose_clock_stands_still_counts_as_off(dashboard, browser, tmp_path):
    browser.get(dashboard(f"ipc://{tmp_path}/absent")[1])
    tap(browser, "#night")
    until(browser, "#sound-on:not([hidden])", bool)
    browser.execute_script("Object.defineProperty(BaseAudioContext.prototype, 'currentTime', { get: () => 7 })")
    until(browser, "#sound-off:not([hidden])", bool)


def test_the_page_stays_with_its_person_and_its_token(daemon, dashboard, browser, tmp_path):
    def signed(token, *arguments):
        (tmp_path / token).write_text(token)
        return dashboard(*arguments, "--token-file", tmp_path / token, "--history", tmp_path / f"{token}.history")

    endpoints, port = (
        [daemon(*SIMULATOR[:2], f"bed={name}")[1] for name in ("Ann", "Bob", "Ann")],
        f"--port={free_port()}",
    )
    server, address = signed(token := "01234567+9abcdef", *endpoints, port)
    browser.get(f"{address}?token={token}")
    until(browser, ".name", [f"Ann at {endpoints[0]}", "Bob", f"Ann at {endpoints[2]}"].__eq__)
    browser.get(f"{signed(token[::-1], endpoints[0])[1]}?token={token[::-1]}")
    browser.get(f"{address}#1")
    until(browser, "h1", ["Bob"].__eq__)
    server.terminate()
    server.wait()
    until(browser, "#banners .alert", bool)
    server, _ = signed(token, *endpoints[1:], port)
    until(browser, "#banners .alert", [].__eq__)
    assert texts(browser, "h1") == ["Bob"]
    server.terminate()
    server.wait()
    signed("another-secret-altogether", *endpoints, port)
    until(browser, "#banners .alert", lambda shown: "signed out" in "".join(shown))


@pytest.mark.parametrize("name", ["firefox", *["webkit"] * ("WEBKIT" in os.environ)])
def test_the_main_paths_in_other_browsers(daemon, dashboard, name):
    _, address = dashboard(daemon(*SIMULATOR, "simulator.pauses=40-9999")[1])
    with getattr(browsing, name)() as browser:
        browser.get(address)
        until(browser, "#banners .alert", ["!!! Breathing has paused"].__eq__)
        until(browser, ".heart .value", numbers)
        tap(browser, "#banners .high button")
        until(browser, "#banners .high .stood", lambda shown: "silenced" in shown[0])
        tap(browser, "#aiming")
        until(browser, ".strength", lambda shown: shown and shown[0].startswith("Strength"))
        tap(browser, "#nights")
        tap(browser, "tbody a")
        until(browser, ".tiles", bool)
