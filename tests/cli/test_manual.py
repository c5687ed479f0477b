"""The manual's examples, in a folder that holds nothing of the clone."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from unittest import mock

import pytest
from click.testing import CliRunner
from helpers import ROOT

from vitalradar.cli.main import cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "firmware/README.md"]
# These take long or need a device, so only their flags are checked. Other tests run them.
ENDLESS = ("watch", "dashboard", "mqtt", "emulate", "doctor", "test-alarm", "train")
READERS_OWN = ("GDN0001_1_Resting.mat", "*.csv", "radar.csv")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/released", "nights")
    shutil.copy(min(tmp_path.glob("nights/*.mcap")), "FILE.mcap")
    with mock.patch.dict(os.environ, TZ="Etc/GMT+8"):  # where those were made at three in the night
        time.tzset()
        yield tmp_path
    time.tzset()


def test_the_commands(folder):
    lines = (line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines())
    commands = [
        shlex.split(line.removesuffix("&"), comments=True)[1:] for line in lines if line.startswith("vitalradar ")
    ]
    assert len(commands) > 30
    for name, *arguments in commands:
        if name in ENDLESS or set(arguments) & set(READERS_OWN):
            cli.commands[name].make_context(name, arguments)
            continue
        if name == "init":
            arguments += ["--force"] if "--driver" in arguments else ["--driver=simulator"]
        done = CliRunner().invoke(cli, [name, *arguments, *["--check"] * (name == "run")], catch_exceptions=False)
        assert done.exit_code == 0, (name, arguments, done.output)


def test_the_python(folder, daemon):
    CliRunner().invoke(cli, shlex.split(blocks(PAGES[0], "sh")[1].splitlines()[0], comments=True)[1:])
    subscribers = [block for page in PAGES for block in blocks(page, "python") if "127.0.0.1:5556" in block]
    offline = "\n".join(block for block in blocks(ROOT / "docs/python.md", "python") if block not in subscribers)
    printed = subprocess.check_output([sys.executable, "-c", offline], text=True).split()
    assert printed == re.findall(r"print\(.*\)  # (\d+)", offline) != []
    _, endpoint = daemon("source.driver=simulator", "source.speed=10")
    assert len(subscribers) == 2
    for program in subscribers:
        command = [sys.executable, "-uc", program.replace("tcp://127.0.0.1:5556", endpoint)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
            first = next(line for line in subscriber.stdout if line[0].isdigit())
            subscriber.kill()
        assert float(first.split()[0]) == pytest.approx(68, abs=3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
