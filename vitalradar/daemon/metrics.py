"""The daemon's health for Prometheus. It holds nothing about the person."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vitalradar.errors import InputError, needing
from vitalradar.events import Status


class Metrics:
    """Serves /metrics on loopback, if there is a port."""

    def __init__(self, port: int | None) -> None:
        self.samples = 0
        self.processing_s = 0.0
        self.status: Status | None = None
        self._server = None
        if port is None:
            return
        with needing("prometheus-client", "metrics.port"):
            import prometheus_client
        registry = prometheus_client.CollectorRegistry()
        registry.register(self)
        prometheus_client.ProcessCollector(registry=registry)
        try:
            self._server = prometheus_client.start_http_server(port, "127.0.0.1", registry)[0]
        except OSError as error:
            raise InputError(f"Cannot serve metrics on port {port}: {error.strerror}. Change metrics.port.") from None

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Count
        from prometheus_client.core import GaugeMetricFamily as Gauge

        if (status := self.status) is None:
            return
        rows: list[tuple[type[Count | Gauge], str, str, float | None]] = [
            (Count, "samples", "Samples processed.", self.samples),
            (Count, "gaps", "Runs of lost samples.", status.gaps),
            (Count, "damaged_frames", "Frames that were thrown away.", status.damaged),
            (Count, "reconnects", "Tries to open the source anew.", status.reconnects),
            (Count, "processing_seconds", "Time spent in the pipeline.", self.processing_s),
            (Gauge, "lag_seconds", "How long the last block waited.", status.lag_s),
            (Gauge, "source_up", "1 while samples arrive.", status.source == "running"),
            (Gauge, "sample_rate_hertz", "As measured; absent while unknown.", status.measured_rate_hz),
        ]
        yield from (kind(f"vitalradar_{name}", text, value) for kind, name, text, value in rows if value is not None)

    def close(self) -> None:
        if self._server:
            self._server.shutdown()
            self._server.server_close()
