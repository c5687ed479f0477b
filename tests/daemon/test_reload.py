"""New alert limits by SIGHUP."""

import json
import signal

from helpers import cli

from vitalradar import Client


def test_a_reload_keeps_the_state_and_a_bad_file_keeps_the_limits(start, tmp_path):
    def write(alerts):
        (tmp_path / "bed.toml").write_text(f"[source]\ndriver = 'simulator'\nspeed = 8\n[alerts]\n{alerts}\n")

    def until(kind, wanted):
        while (event := client.receive(30)).type != kind or not wanted(event):
            seen.append(event)
        return event

    write("")
    options = ["--config", tmp_path / "bed.toml", f"--set=publish.bind=ipc://{tmp_path}/bed"]
    process, seen = start("run", *options, f"--set=record.folder={tmp_path / 'nights'}"), []
    with Client(f"ipc://{tmp_path}/bed") as client:
        first = until("heart_rate", lambda event: event.value)
        seen.clear()
        write("heart_rate_high = 60")
        process.send_signal(signal.SIGHUP)
        raised = until("alert", lambda event: event.active)
        assert (raised.name, raised.run) == ("heart_rate_high", first.run)

        write("heart_rate_high = 'many'")
        assert cli("run", "--check", *options).returncode == 2
        process.send_signal(signal.SIGHUP)
        status = until("status", lambda event: event.settings_problem)
        assert "heart_rate_high" in status.settings_problem
        assert (status.limits["heart_rate_high"], status.alerts) == (60, ["heart_rate_high"])

        write("heart_rate_high = 100")
        process.send_signal(signal.SIGHUP)
        cleared = until("alert", lambda event: not event.active)
        assert until("status", bool).settings_problem is None
    assert all(event.value for event in seen if event.type == "heart_rate")
    process.terminate()
    assert "reload refused" in process.communicate()[1]
    replayed = map(json.loads, cli("replay", tmp_path / "nights", "--json").stdout.splitlines())
    assert [event["t"] for event in replayed if event["type"] == "alert"] == [raised.t, cleared.t]
