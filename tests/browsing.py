"""Browsers, and plain requests to a dashboard."""

import http.client
import json
import os
import time
from urllib.parse import urlsplit

from helpers import needs
from selenium import webdriver

QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = needs("chromium-headless-shell")  # the same engine as the browser, and far lighter
    for flag in [*QUIET.split(), "no-proxy-server"]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    # Debian starts it from a script, which is all that the driver kills. The browser ends when this pipe closes.
    options.add_argument("--remote-debugging-pipe")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    return webdriver.Chrome(options, webdriver.ChromeService(needs("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = needs("firefox-esr")
    options.add_argument("-headless")
    options.set_preference("network.proxy.type", 0)
    options.set_preference("network.dns.forceResolve", "127.0.0.1")  # so that nothing of its own leaves the machine
    return webdriver.Firefox(options, webdriver.FirefoxService(needs("geckodriver")))


def webkit():
    """It needs a screen: WEBKIT=1 xvfb-run pytest -k other_browsers"""
    return webdriver.WebKitGTK(webdriver.WebKitGTKOptions(), webdriver.WebKitGTKService(needs("WebKitWebDriver")))


def texts(browser, selector):
    script = """return [document, document.querySelector(".report")?.shadowRoot]
        .flatMap(tree => [...tree?.querySelectorAll(arguments[0]) ?? []]).map(node => node.innerText)"""
    return browser.execute_script(script, selector)


def until(browser, selector, wanted):
    """How long it took."""
    began = time.monotonic()
    while not wanted(shown := texts(browser, selector)):
        assert time.monotonic() - began < 45, f"{selector} was never as wanted: {shown}"
        time.sleep(0.15)
    return time.monotonic() - began


def numbers(shown):
    return bool(shown) and all(text.isdecimal() for text in shown)


def ask(address, path="/state", body=None, context=None, **headers):
    """The response, read into `text`. With a body it is a POST."""
    place = urlsplit(address).netloc
    connection = http.client.HTTPSConnection(place, context=context) if context else http.client.HTTPConnection(place)
    if body is None:
        connection.request("GET", path, headers=headers)
    else:
        connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json", **headers})
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def answer(address, path="/state", wanted=lambda _: True):
    """The first JSON that is as wanted."""
    deadline, response = time.monotonic() + 60, None
    while time.monotonic() < deadline:
        if (response := ask(address, path)).status == 200 and wanted(found := json.loads(response.text)):
            return found
        time.sleep(0.15)
    raise AssertionError(f"{path} was never as wanted: {response.text[:2000]}")
