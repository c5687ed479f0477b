"""Many nights: the overview, the drift, and time that nobody watched."""

import base64
import io
import re
import time
from dataclasses import replace
from datetime import timedelta
from itertools import chain

import numpy as np
import pytest
from browsing import answer, texts, until
from pypdf import PdfReader
from sleeping import ANNA, BEN, FIRST, KIND, Sleeper, at_s, day, keep, run

from vitalradar.clients.history.database import BedKey
from vitalradar.nights import figures, pages
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.dates import day_and_month
from vitalradar.nights.records import AlertRecord
from vitalradar.nights.summary import Spread, summarise
from vitalradar.nights.trends import trends

RISING = [14, 14, 14, 16, 17, 19, 22]
ANY_NIGHT = summarise(*nights_of(run(at_s(0), ANNA)))


def week(rates):
    return chain.from_iterable(
        run(at_s(n), Sleeper(breathing=rate), seconds=600) for n, rate in enumerate(rates) if rate
    )


def drift(rates, sign="breath_rate"):
    spreads = (Spread(rate, rate, rate, 999) for rate in rates)
    nights = [replace(ANY_NIGHT, date=FIRST + timedelta(n), **{sign: spread}) for n, spread in enumerate(spreads)]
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
    told = [each["subjects"][0] for each in figures.report("bed", nights, **KIND)["nights"]]
    assert [each["watched_s"] for each in told] == [600, 0, 600]
    assert sum(each["not_watched_s"] for each in told) == told[-1]["to"] - told[0]["from"] - 1200
    assert told[0]["not_watched_s"] > 11 * 3600 < told[2]["not_watched_s"] + 3601
    assert "<b>not watched</b>" in pages.report("bed", nights, "", **KIND)


def test_a_drift_names_its_nights():
    (_, trend) = figures.report("bed", nights_of(week([14, 14, 14, 17, None, 19, *[None] * 14, 22])), **KIND)["trends"]
    first, third, *latest = (day_and_month(FIRST + timedelta(n)) for n in (0, 2, 3, 5, 20))
    assert trend["nights"] == [day(3), day(5), day(20)]
    assert trend["words"].endswith(
        "nights of {}, {} and {}, against a baseline of 14 from {} to {}.".format(*latest, first, third)
    )


def test_people_have_distances_and_times_have_days_and_a_zone():
    html = pages.report("bed", nights_of(run(at_s(0), ANNA, BEN)), "", **KIND)
    assert re.findall("<h2>(.*?)</h2>", html) == ["Person at 1.0 m", "Person at 1.9 m"]
    assert f"From {FIRST:%a} {FIRST.day} {FIRST:%b}, 23:00:00 to" in html
    assert "times in " in html


def printed_sheets(browser):
    """Each must say whose it is, of when, and what it is not."""
    pdf = PdfReader(io.BytesIO(base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])))
    sheets = [" ".join(sheet.extract_text().split()) for sheet in pdf.pages]
    for sheet in sheets:
        assert re.search(r"Anna, Person at 1\.0 m, nights? of (\w+ )?\d{4}-.* not a medical device", sheet)
    return sheets


def fits_a_phone(browser):
    script = """return [document, document.querySelector(".report")?.shadowRoot ?? document]
        .flatMap(tree => [...tree.querySelectorAll(".nights td")]).map(cell => cell.getBoundingClientRect().right)"""
    return max(browser.execute_script(script)) <= 360


def test_a_bad_week_in_the_browser_on_paper_and_on_a_phone(dashboard, browser, tmp_path):
    runs = [run(at_s(n), Sleeper(), seconds=200) for n in range(-30, 0)]
    runs += week(RISING[:-1]), run(at_s(6), Sleeper(breathing=RISING[-1], pauses=270), seconds=8 * 3600)
    raised_s = at_s(6) + 8 * 3600 - 3
    lost = AlertRecord(0, "heartbeat_lost", raised_s, None, None, "high", raised_s, None)
    history = keep(tmp_path / "history", *runs, records=[lost], bed=BedKey("Anna", "live"))
    _, address = dashboard("--history", history, f"ipc://{tmp_path}/absent")
    assert [trend["drift"] for trend in answer(address, "/nights?bed=Anna")["trends"]] == [None, "up"]
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Pacific/Chatham"})
    browser.get(f"{address}#nights?bed=Anna&overview=")
    until(browser, ".drift", lambda shown: shown and shown[0].startswith("Resting breathing has risen: 17, 19, 22"))
    assert len(printed_sheets(browser)) == 1
    until(browser, "#clock", lambda shown: shown == [time.strftime("%H:%M %Z")])

    browser.get(f"{address}#nights?bed=Anna&night={FIRST + timedelta(6)}")
    until(browser, "td", lambda cells: {"heartbeat lost", "270", "at least 3 s; its end was not seen"} <= set(cells))
    assert len(printed_sheets(browser)) == 2
    browser.get(f"{browser.current_url}&tables=")
    until(browser, "td", lambda cells: len(cells) > 1000)
    assert len(printed_sheets(browser)) > 5
    browser.get(f"{address}#nights?bed=Anna&night=2001-01-01")
    until(browser, "#message", ["Nothing is kept of this bed in that night."].__eq__)

    phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.get(f"{address}#nights?bed=Anna&overview=")
    until(browser, ".steady", bool)
    assert fits_a_phone(browser)
    browser.get(f"{address}#nights?bed=Anna")
    until(browser, "main > section .grave td", lambda cells: "271 (271 high)" in cells)
    assert fits_a_phone(browser)
    (sheet,) = printed_sheets(browser)
    assert not re.search("Night mode|for a doctor|Earlier nights|Sound is", sheet)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert browser.find_element("css selector", "td").value_of_css_property("color") == "rgba(27, 37, 48, 1)"
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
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
