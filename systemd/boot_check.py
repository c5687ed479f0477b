"""Boots Debian in qemu, and tries the installer and the units there. Needs root, debootstrap and qemu-system-x86.

sudo .venv/bin/python systemd/boot_check.py FOLDER

FOLDER takes 5 GB, and a second run reuses its image. The guest has no network. Its radar is the MR60BHA2's
emulator on this machine, behind a USB serial port.
"""

from __future__ import annotations

import json
import shlex
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vitalradar import load_settings
from vitalradar.simulation.emulators.mr60 import Mr60Emulator
from vitalradar.simulation.emulators.server import Emulator

PROJECT = Path(__file__).resolve().parent.parent
OLD_RELEASE = "f8b7219"
EXTRAS = "[edf,hdf5,metrics,mqtt,notify,visa,web]"
PACKAGES = "ca-certificates,dbus,kmod,linux-image-amd64,python3-venv,systemd-sysv,udev"
PIP = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"
PATIENCE_S = 2400  # every instruction of the guest is emulated, and an upgrade builds a package
CPU = "max,-avx2"  # qemu 7.2 emulates one of its gather instructions wrongly, and NumPy then crashes
SHELL_UNIT = """[Service]
ExecStart=/bin/sh -c 'exec <>/dev/ttyS1 >&0 2>&0; stty raw -echo; echo @@ 0; while read -r line; do \\
    (eval "$$line") </dev/null | cat; done'
[Install]
WantedBy=multi-user.target
"""
SLOW_UNIT = "[Service]\nWatchdogSec=90\n"  # or a busy host would pass for a hung daemon
HEAR = """import sys, zmq
socket = zmq.Context().socket(zmq.SUB)
socket.connect(f"tcp://127.0.0.1:{sys.argv[1]}")
socket.subscribe(sys.argv[2] + "/")
print(socket.recv_multipart()[1].decode() if socket.poll(10_000) else "{}")
"""
FETCH = "import sys, urllib.request as u; print(u.urlopen('http://127.0.0.1:8556/' + sys.argv[1]).read().decode())"
BED1 = '[source]\ndriver = "mr60"\nport = "/dev/ttyUSB0"\n[record]\nfolder = "/var/lib/vitalradar/bed1/recordings"\n'
BED2 = '[source]\ndriver = "simulator"\nrate = 20\n[publish]\nbind = "tcp://127.0.0.1:5557"\n'


def host(command: str) -> None:
    subprocess.run(["bash", "-euo", "pipefail", "-c", command], check=True, cwd=PROJECT)


def build_image(folder: Path) -> None:
    """The old release's files are put in place beforehand, since that takes long in the guest."""
    root = shlex.quote(str(base := folder / "base"))
    if not base.exists():
        host(f"debootstrap --variant=minbase --include={PACKAGES} bookworm {root} http://deb.debian.org/debian")
    if not (base / "opt/vitalradar").exists():
        wanted = f"--python-version 3.11 --only-binary :all: '.{EXTRAS}' setuptools wheel"
        host(f"{sys.executable} -m pip download --quiet --dest {root}/wheels {wanted}")
        host(f"mkdir -p {root}/old && git archive {OLD_RELEASE} | tar -x -C {root}/old")
        host(f"chroot {root} env -i PATH=/usr/bin {PIP} DESTDIR=/. /old/systemd/install --dashboard")
    host(f"rm -rf {root}/new && mkdir {root}/new && git ls-files -z | xargs -0 cp -P --parents -t {root}/new")
    files = {"hear.py": HEAR, "fetch.py": FETCH, "bed1.toml": BED1, "bed2.toml": BED2}
    files["etc/systemd/system.conf"] = f"[Manager]\nDefaultTimeoutStartSec={PATIENCE_S}\n"
    files["etc/systemd/system/vitalradar@.service.d/slow.conf"] = SLOW_UNIT
    for name, text in (files | {"etc/systemd/system/shell.service": SHELL_UNIT}).items():
        (base / name).parent.mkdir(exist_ok=True)
        (base / name).write_text(text)
    host(f"systemctl --root {root} --quiet enable shell")
    host(f"systemctl --root {root} --quiet mask timers.target")  # a step of the clock would start them all
    host(f"mke2fs -q -F -t ext4 -d {root} {shlex.quote(str(folder / 'disk'))} 3G")


class Radar:
    def __init__(self, port: Path) -> None:
        self._emulator, self._stop = Emulator("mr60", load_settings(), str(port)), threading.Event()
        self._thread = threading.Thread(target=self._emulator.run, args=[self._stop], daemon=True)
        self._thread.start()

    def stop_breathing(self) -> None:
        self._emulator.device = Mr60Emulator(load_settings(None, ["simulator.pauses=60-99999"]), 1)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()


class Guest:
    def __init__(self, folder: Path) -> None:
        self._radar = Radar(folder / "radar")
        (kernel,), (initrd,) = (list(folder.glob(f"base/boot/{name}-*")) for name in ("vmlinuz", "initrd.img"))
        with socket.create_server(("127.0.0.1", 0)) as server:
            options = (
                f"-accel tcg -cpu {CPU} -m 2048 -smp 2 -display none -nic none -kernel {kernel} -initrd {initrd}"
                f" -append 'root=/dev/vda rw console=ttyS0' -drive file={folder}/disk,format=raw,if=virtio"
                f" -serial file:{folder}/console.log -serial tcp:127.0.0.1:{server.getsockname()[1]}"
                f" -chardev serial,id=radar,path={folder}/radar -device qemu-xhci -device usb-serial,chardev=radar"
            )
            self._qemu = subprocess.Popen(["qemu-system-x86_64", *shlex.split(options)])
            server.settimeout(60)
            (connection := server.accept()[0]).settimeout(PATIENCE_S)
        self._shell = connection.makefile("rw", errors="replace")

    def close(self) -> None:
        self._qemu.terminate()
        self._qemu.wait()
        self._radar.close()

    def stop_breathing(self) -> None:
        self._radar.stop_breathing()

    def answer(self) -> tuple[int, str]:
        lines = []
        while "@@ " not in (line := self._shell.readline()):
            assert line, "qemu has ended"
            lines.append(line)
        return int(line.rpartition("@@ ")[2]), "".join(lines).strip()

    def run(self, command: str, status: int | None = 0) -> str:
        self._shell.write(f"({command}) 2>&1; echo @@ $?\n")
        self._shell.flush()
        ended, output = self.answer()
        assert status in (None, ended), f"{command} ended with {ended}: {output}"
        return output

    def hear(self, kind: str, port: int = 5556) -> Any:
        return json.loads(self.run(f"/opt/vitalradar/bin/python /hear.py {port} {kind}"))

    def fetch(self, route: str) -> str:
        return self.run(f"python3 /fetch.py {shlex.quote(route)}", None)

    def pid(self, unit: str = "vitalradar@bed1") -> int:
        return int(self.run(f"systemctl show --value --property MainPID {unit}"))

    def pause_id(self) -> str | None:
        """Of the first status that comes."""
        status = until(lambda: self.hear("status"))
        return status["subjects"][0]["ids"].get("breathing_pause")  # type: ignore[no-any-return]


def until(condition: Callable[[], Any]) -> Any:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "that never came about"
        time.sleep(2)
    return result


def passed(what: str) -> None:
    print(f"{time.strftime('%H:%M:%S')} ok: {what}", flush=True)


def check_upgrade(guest: Guest) -> None:
    guest.run("useradd --system --user-group vitalradar && cp /bed2.toml /etc/vitalradar")
    allowed = "/run/systemd/system/service.d/allowed.conf"  # without it the old release's units cannot start
    guest.run(f"printf '[Service]\\nSystemCallFilter=\\n' | install -D /dev/stdin {allowed} && systemctl daemon-reload")
    guest.run("systemctl enable --now vitalradar@bed2 vitalradar-dashboard")
    until(lambda: guest.hear("breath_rate", 5557).get("value") and "<html" in guest.fetch(""))
    passed(f"{OLD_RELEASE} runs")

    before = guest.pid("vitalradar@bed2")
    guest.run(f"rm {allowed} && {PIP} /new/systemd/install --dashboard bed1 /bed1.toml")
    assert guest.pid("vitalradar@bed2") not in (0, before)
    assert "ids" in until(lambda: guest.hear("status", 5557))
    passed("the upgrade has restarted the bed that was not named")
    guest.run("systemctl disable --now vitalradar@bed2")  # the guest can hardly keep up with two

    until(lambda: abs((guest.hear("breath_rate").get("value") or 0) - 14) < 2)
    until(lambda: '"bed1"' in guest.fetch("state") and "<html" in guest.fetch(""))
    passed("the radar on the USB port gives readings, and the page has them")


def check_clock(guest: Guest) -> None:
    guest.run("date --set '+400 days'")
    year = guest.run("date +%Y")
    until(lambda: all(f"-{year}" in name for name in guest.run("ls /var/lib/vitalradar/bed1/recordings").split()))
    until(lambda: '"more"' in (nights := guest.fetch("nights?bed=bed1")) and _only_in(year, json.loads(nights)))
    passed("recordings and history follow the clock when it is set")


def _only_in(year: str, listing: Any) -> bool:
    return {night["date"][:4] for night in listing["nights"]} == {year}


def check_alert(guest: Guest) -> None:
    guest.stop_breathing()
    alert = until(guest.pause_id)
    passed("a pause raises its alert")

    for signal in ("KILL", "STOP"):
        before = guest.pid()
        guest.run(f"kill -{signal} {before}")
        until(lambda before=before: guest.pid() not in (0, before))  # type: ignore[misc]
        guest.run("systemctl start vitalradar@bed1")  # which waits until it is ready
        assert guest.pause_id() == alert
        passed(f"after SIG{signal} the daemon is restarted, and the alert stands")

    before = guest.pid(page := "vitalradar-dashboard")
    guest.run(f"cd /proc/{before}/cwd && test -w . && pwd -P | grep {page} && kill -STOP {before}")
    until(lambda: guest.pid(page) not in (0, before))
    guest.run(f"systemctl start {page}")
    assert "breathing_pause" in guest.fetch("state")
    passed("a hung dashboard is restarted, is ready when it says so, and shows the alert")

    before, file = guest.pid(), "/etc/vitalradar/bed1.toml"
    guest.run(f"printf '[alerts]\\npause_s = \\n' >> {file}; systemctl reload vitalradar@bed1", 1)
    guest.run(f"sed -i 's/pause_s = /&25/' {file}; systemctl reload vitalradar@bed1")
    until(lambda: guest.hear("status")["limits"]["pause_s"] == 25)
    assert (guest.pid(), guest.pause_id()) == (before, alert)
    passed("a bad reload is refused, and a good one takes the limit")

    release = guest.run("readlink /opt/vitalradar")
    guest.run("sed -i 's/^        self._resume()/        raise SystemExit(2)/' /new/vitalradar/daemon/loop.py")
    assert "the old one runs again" in guest.run(f"{PIP} /new/systemd/install bed1", 2)
    assert (guest.run("readlink /opt/vitalradar"), guest.pause_id()) == (release, alert)
    passed("an upgrade that fails leaves the old release working")

    guest.run("hwclock --systohc; systemd-run --on-active=1 systemctl reboot", None)
    guest.answer()
    assert guest.pause_id() == alert
    until(lambda: "breathing_pause" in guest.fetch("state") and guest.hear("status")["source"] == "running")
    assert not guest.run("systemctl list-units --failed --no-legend 'vitalradar*'")
    passed("after a reboot all runs, and the alert stands")


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    build_image(folder)
    guest = Guest(folder)
    try:
        guest.answer()
        for check in (check_upgrade, check_clock, check_alert):
            check(guest)
    except AssertionError:
        print(guest.run("journalctl --no-pager --lines 60", None))
        raise
    finally:
        guest.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
