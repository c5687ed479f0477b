"""Many nights: the overview, the drift, and time that nobody watched."""

import base64
import re
import time
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from browsing import answer, texts, until

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.writer import Writer
from vitalradar.events import Alert, BreathRate, HeartRate, Pause, Presence
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.figures import summary
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.report import page
from vitalradar.nights.trends import trends

FIRST = date.today() - timedelta(45)
RISING = [14, 14, 14, 16, 17, 19, 22]
KIND = {"simulated": False, "replayed": False}


def night(number, breathing=14, seconds=600, pauses=0, subjects=(0,)):
    """From 23:00. It has a pause of 25 s in each 100 s, and then a lost heartbeat whose end nobody sees."""
    began = datetime.fromisoformat(f"{FIRST + timedelta(number)}T23:00").timestamp()
    for t in range(1, seconds + 1):
        for subject in subjects:
            own = {"t": t, "time": began + t, "run": str(number), "subject": subject}
            yield from [Presence(**own, state="still")] * (t == 1)
            for kind, value in ((HeartRate, 60 + np.sin(t / 900)), (BreathRate, breathing)):
                yield kind(**own, value=value, reason=None, confidence=1, method="", range_m=1.0 + subject)
            if t < 100 * pauses and t % 100 in (70, 75):
                yield Alert(**own, name="breathing_pause", active=t % 100 == 70, kind="physiological", priority="high")
                yield Pause(**own, start=t // 100 * 100 + 50, seconds=t % 100 - 50, ended=t % 100 == 75)
            if pauses and t == seconds - 3:
                yield Alert(**own, name="heartbeat_lost", active=True, kind="physiological", priority="high")


def week(rates, **options):
    return [event for n, rate in enumerate(rates) if rate for event in night(n, rate, **options)]


def drift(rates, sign="breath_rate"):
    nights = [
        {"subject": 0} | {name: {"median": rate, "seconds": 999} for name in ("heart_rate", "breath_rate")}
        for rate in rates
    ]
    return next(trend.drift for trend in trends(nights) if trend.sign == sign)


def test_a_lasting_drift_is_flagged_and_a_bad_night_is_not():
    assert [drift(rates) for rates in (RISING, RISING[::-1], [14] * 6 + [22], RISING[2:])] == ["up", "down", None, None]
    assert drift(np.linspace(60, 75, 30), "heart_rate") == "up"


@pytest.mark.parametrize(
    ("sign", "usual", "scatter"), [("breath_rate", 14, 0.9), ("heart_rate", 62, 3), ("breath_rate", 40, 2)]
)
def test_steady_nights_are_hardly_ever_flagged(sign, usual, scatter):
    weeks = np.random.default_rng(0).normal(usual, scatter, (2000, 7))
    assert np.mean([drift(rates, sign) is not None for rates in weeks]) < 0.005


def test_an_outage_counts_across_noon_and_a_night_that_is_all_outage_has_its_row():
    nights = nights_of(week([14, None, 14]))
    told = [each["subjects"][0] for each in summary("bed", nights, **KIND)["nights"]]
    assert [each["watched_s"] for each in told] == [600, 0, 600]
    assert sum(each["not_watched_s"] for each in told) == told[-1]["to"] - told[0]["from"] - 1200
    assert told[0]["not_watched_s"] > 11 * 3600 < told[2]["not_watched_s"] + 3601
    assert "<b>not watched</b>" in page("bed", nights, "", **KIND)


def test_people_have_distances_and_times_have_days_and_a_zone():
    html = page("bed", nights_of(night(0, subjects=(0, 1))), "", **KIND)
    assert re.findall("<h2>(.*?)</h2>", html) == ["person 0 at 1.0 m", "person 1 at 2.0 m"]
    assert f"From {FIRST:%a} {FIRST.day} {FIRST:%b}, 23:00:00 to" in html
    assert "times in " in html


def printed_sheets(browser, path):
    path.write_bytes(base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"]))
    return len(re.findall(rb"/Type\s*/Page\b", path.read_bytes()))


def test_a_bad_week_in_the_browser_on_paper_and_on_a_phone(dashboard, browser, tmp_path):
    events = [event for n in range(-30, 0) for event in night(n, seconds=200)]
    events += week(RISING[:-1]) + list(night(6, RISING[-1], 8 * 3600, pauses=270))
    with Writer(tmp_path / "history") as history:
        logbook = Logbook(lambda record: history.keep(BedKey("Anna", "live"), record), played=False)
        for event in events:
            logbook.take(event)
    _, address = dashboard("--history", history.path, f"ipc://{tmp_path}/absent")
    assert [trend["drift"] for trend in answer(address, "/nights?bed=Anna")["trends"]] == [None, "up"]
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Pacific/Chatham"})
    browser.get(f"{address}#nights?bed=Anna&overview=")
    until(browser, ".drift", lambda shown: shown and shown[0].startswith("Resting breathing has risen: 17, 19, 22"))
    assert printed_sheets(browser, tmp_path / "overview.pdf") == 1
    until(browser, "#clock", lambda shown: shown == [time.strftime("%H:%M %Z")])

    browser.get(f"{address}#nights?bed=Anna&night={FIRST + timedelta(6)}")
    until(browser, "td", lambda cells: {"heartbeat lost", "270", "at least 3 s; its end was not seen"} <= set(cells))
    assert printed_sheets(browser, tmp_path / "night.pdf") == 2
    browser.get(f"{address}#nights?bed=Anna&night=2001-01-01")
    until(browser, "#message", ["Nothing is kept of this bed in that night."].__eq__)

    phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.get(f"{address}#nights?bed=Anna")
    until(browser, ".grave td", lambda cells: "271 (271 high)" in cells)
    assert browser.execute_script(
        "return [...document.querySelectorAll('td')].every(n => n.getBoundingClientRect().right <= 360)"
    )
    browser.execute_script("document.querySelector('tbody').scrollIntoView({block: 'start'}); scrollBy(0, -420)")
    browser.save_screenshot(tmp_path / "phone.png")
    browser.execute_script("document.querySelector('.more').click()")
    until(browser, "tbody a", lambda rows: len(rows) == 7)
    earlier = browser.current_url
    browser.execute_script("document.querySelector('tbody a').click()")
    until(browser, ".tiles", bool)
    browser.execute_script(
        "document.documentElement.style.fontSize = document.querySelector('.report').style.fontSize = '30px'"
    )
    assert browser.execute_script("return document.querySelector('.report').scrollWidth <= 360")
    assert (texts(browser, "#back"), browser.find_element("id", "back").get_attribute("href")) == (
        ["‹ Nights"],
        earlier,
    )
