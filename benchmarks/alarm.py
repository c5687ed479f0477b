"""Measures the time from an alert's event to its message at a service on loopback.

python benchmarks/alarm.py [ALERTS]
"""

import queue
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from tempfile import TemporaryDirectory

import numpy as np

from vitalradar.daemon.publisher import Publisher
from vitalradar.events import Alert, Stamper, Status
from vitalradar.settings import Publish

arrivals = queue.Queue()


class Service(BaseHTTPRequestHandler):
    def do_POST(self):
        arrivals.put(time.monotonic())
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def measure(publisher, count):
    stamper, standing, delays_s = Stamper("bed1", "run"), [], []
    calm = {"source": "running", "measured_rate_hz": 50, "gaps": 0, "lag_s": 0, "presence": "still", "simulated": True}
    for second in range(5 + count):
        if second >= 5:
            standing.append(name := f"alert_{second}")
            alert, sent_s = (
                Alert(t=second, name=name, active=True, kind="technical", priority="medium", id=name, raised=second),
                time.monotonic(),
            )
            publisher.publish(stamper.stamp(alert, time.time()))
            delays_s.append(arrivals.get(timeout=10) - sent_s)
        publisher.publish(stamper.stamp(Status(t=second, alerts=standing, **calm), time.time()))
        publisher.serve()
        time.sleep(0.937)
    return delays_s


if __name__ == "__main__":
    publisher, service = Publisher(Publish(bind="tcp://127.0.0.1:*")), HTTPServer(("127.0.0.1", 0), Service)
    threading.Thread(target=service.serve_forever, daemon=True).start()
    command = [sys.executable, "-m", "vitalradar", "dashboard", "--port=0", publisher.endpoint]
    command.append(f"--notify=ntfy://127.0.0.1:{service.server_port}/topic")
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen([*command, f"--history={folder}/history"], stdout=subprocess.PIPE) as dashboard,
    ):
        dashboard.stdout.readline()
        try:
            delays_ms = 1000 * np.array(measure(publisher, int(sys.argv[1]) if sys.argv[1:] else 30))
        finally:
            dashboard.terminate()
    publisher.close()
    print(f"first {delays_ms[0]:.0f} ms, median {np.median(delays_ms):.0f} ms, longest {delays_ms.max():.0f} ms")
