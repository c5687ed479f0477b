import pytest
from helpers import ROOT

from vitalradar import InputError, load_settings
from vitalradar.config import setting_types
from vitalradar.drivers import DRIVERS

TEXT = 'bed = "Süd 3"\n[source]\ndriver = "replay"\npath = "night.csv"\ncolumns = ["i", "q"]\n[alerts]\npause_s = 15\n'


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_file_however_it_is_saved(tmp_path, encoding, newline):
    path = tmp_path / "bed.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = load_settings(path)
    assert (settings.bed, settings.alerts.pause_s, settings.source.columns) == ("Süd 3", 15, "i,q")
    assert settings.source.path == str(tmp_path / "night.csv")


def test_flags_override_assignments_and_those_the_file(tmp_path):
    (path := tmp_path / "bed.toml").write_text(TEXT)
    settings = load_settings(
        path, ["bed=12", "source.rate=50", "source.loop=true"], {"source.rate": "2e3", "bed": None}
    )
    assert (settings.bed, settings.source.rate, settings.source.loop) == ("12", 2000, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[alerts]\npause = 9", r"'alerts.pause'.*Did you mean alerts.pause_s"),
        (b"[sorce]\ndriver = 'replay'", "Did you mean source.driver"),
        (b"[source]\nbed = 'a'", "Did you mean bed"),
        (b"[alerts]\npause_s = 2", "alerts.pause_s cannot be '2'.*from 5 to 60"),
        (b"[alerts]\npause_s = nan", "alerts.pause_s"),
        (b"[alerts]\nheart_rate_low = 200", "alerts.heart_rate_high must exceed"),
        (b"[source]\nunit = 'inch'", "source.unit.*one of"),
        (b"source = 3", "source.driver"),
        (b"bed = 'S\xfcd'", "bed.*UTF-8"),
        (b'bed = "a\\nb"', "bed.*control"),
        (b"version = 2", "version"),
        (b"bed = one", "not valid TOML.*line 1"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"#" * 70_000, "64 KiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named(tmp_path, content, message):
    (path := tmp_path / "bed.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_settings(path)


def test_the_examples_load():
    drivers = {load_settings(path).source.driver for path in (ROOT / "config").glob("*.toml")}
    assert drivers == set(DRIVERS)


def test_every_setting_is_documented():
    manual = (ROOT / "docs/settings.md").read_text()
    assert [key for key in setting_types() if f"`{key}`" not in manual] == []
