"""Bridges beds to an MQTT broker, with Home Assistant's discovery."""

from __future__ import annotations

import json
import re
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from vitalradar.clients.beds import BLINDING, Bed, follow, loudest
from vitalradar.clients.client import Client
from vitalradar.clients.resting import RESTING, RestingRates
from vitalradar.errors import InputError, excerpt
from vitalradar.network import is_loopback

PORTS = {"mqtt": 1883, "mqtts": 8883}
EVERY_S = 1.0
EXPIRE_S = 5
KEEPALIVE_S = 10
SHARED_NAME = "bed_name_shared"  # the bridge's own alert
SENSORS: dict[str, dict[str, str]] = {
    "heart_rate": {
        "name": "Heart rate",
        "unit_of_measurement": "bpm",
        "state_class": "measurement",
        "icon": "mdi:heart-pulse",
    },
    "breath_rate": {
        "name": "Breathing rate",
        "unit_of_measurement": "/min",
        "state_class": "measurement",
        "icon": "mdi:lungs",
    },
    "resting_heart_rate": {"name": "Resting heart rate", "unit_of_measurement": "bpm", "state_class": "measurement"},
    "resting_breath_rate": {"name": "Resting breathing", "unit_of_measurement": "/min", "state_class": "measurement"},
    "presence": {"name": "Presence", "icon": "mdi:bed"},
    "alerts": {"name": "Alerts", "icon": "mdi:alert"},
    "priority": {"name": "Alert priority", "icon": "mdi:alarm-light"},
}
BINARY_SENSORS = {
    "occupancy": {"name": "In bed", "device_class": "occupancy"},
    "pause": {"name": "Breathing pause", "device_class": "safety"},
    "out_of_bed": {"name": "Out of bed", "icon": "mdi:bed-empty"},
    "fault": {"name": "Fault", "device_class": "problem"},
}
# These have most to say when the daemon is lost. An alert that stood then is not known to have ended.
OUTLIVE_THE_DAEMON = ("alerts", "priority", "pause", "out_of_bed", "fault", *RESTING.values())

log = structlog.get_logger()


@dataclass(frozen=True)
class Broker:
    url: str
    username: str | None = None
    password: str | None = None
    ca_file: str | None = None
    insecure: bool = False
    prefix: str = "vitalradar"
    discovery_prefix: str = "homeassistant"


def slug(name: str) -> str:
    """Safe in a topic and an id. Names that had to change get a checksum, so that they stay apart."""
    plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    return plain if plain == name else f"{plain}-{zlib.crc32(name.encode(errors='replace')):08x}"


class Bridge:
    """States are neither retained nor queued, so nobody is ever handed an old number."""

    def __init__(self, clients: list[Client], broker: Broker, name: str) -> None:
        self._beds = {client: Bed(client) for client in clients}
        self._broker, self._resting = broker, RestingRates()
        self._own_topic = f"{broker.prefix}/bridges/{slug(name)}/availability"
        self._retained: dict[str, str] = {}  # what the broker has been told
        self._mqtt = _client(broker)
        self._mqtt.will_set(self._own_topic, "offline", retain=True)
        self._mqtt.on_connect = self._on_connect
        self._mqtt.on_connect_fail = lambda *_: log.warning(
            "the broker cannot be reached, or its certificate is not trusted"
        )
        self._mqtt.on_disconnect = lambda *_: log.info("disconnected from the broker")
        self._mqtt.on_message = self._tell_all_again  # Home Assistant has restarted

    def run(self, stop: threading.Event) -> None:
        self._mqtt.loop_start()
        due_s = 0.0
        try:
            for client, event in follow(list(self._beds), stop):
                if event is not None:
                    self._beds[client].take(event)
                    self._resting.take(event)
                elif time.monotonic() >= due_s and self._mqtt.is_connected():
                    due_s = time.monotonic() + EVERY_S
                    self._publish()
        finally:
            self._mqtt.publish(self._own_topic, "offline", retain=True)
            self._mqtt.disconnect()
            self._mqtt.loop_stop()

    def _on_connect(self, _client: object, _data: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            log.warning("the broker refuses; check --username and --password-file", why=str(reason))
            return
        log.info("connected to the broker")
        self._mqtt.subscribe(f"{self._broker.discovery_prefix}/status")
        self._tell_all_again()

    def _tell_all_again(self, *_: object) -> None:
        self._retained = {}

    def _publish(self) -> None:
        told, retained = self._retained, {self._own_topic: "online"}
        by_name: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        for state in (bed.state() for bed in self._beds.values() if bed.last):
            by_name[state["name"]].append(state)
        messages = []
        for name, states in by_name.items():
            online, root = [state for state in states if state["online"]], f"{self._broker.prefix}/{slug(name)}"
            state = _only_alerts(online) if len(online) > 1 else (online or states)[-1]
            retained[f"{root}/availability"] = "online" if len(online) == 1 else "offline"
            for person in state["subjects"]:
                retained |= self._discovery(root, state, person["subject"])
                fields = _fields(state, person) | self._resting.of(name if len(online) < 2 else "", person["subject"])
                messages.append((f"{root}/{person['subject']}/state", json.dumps(fields)))
        for topic, payload in retained.items():
            if told.get(topic) != payload:
                told[topic] = payload
                self._mqtt.publish(topic, payload, retain=True)
        for topic, payload in messages:
            self._mqtt.publish(topic, payload)

    def _discovery(self, root: str, state: dict[str, Any], subject: int) -> Iterator[tuple[str, str]]:
        device = f"vitalradar_{slug(state['name'])}"
        marks = [mark for kind, mark in (("simulated", " (simulated)"), ("replayed", " (replay)")) if state[kind]]
        for key, sensor in (SENSORS | BINARY_SENSORS).items():
            topics = [self._own_topic] + ([f"{root}/availability"] if key not in OUTLIVE_THE_DAEMON else [])
            config = {
                **sensor,
                "name": sensor["name"] + (f" {subject}" if subject else ""),
                "unique_id": f"{device}_{subject}_{key}",
                "state_topic": f"{root}/{subject}/state",
                "value_template": f"{{{{ value_json.{key} }}}}",  # null renders as None, which means unknown
                "expire_after": EXPIRE_S,
                "availability": [{"topic": topic} for topic in topics],
                "availability_mode": "all",
                "device": {
                    "identifiers": [device],
                    "name": state["name"] + "".join(marks),
                    "model": "vitalradar, not a medical device",
                },
            }
            if key in BINARY_SENSORS:
                config |= {"payload_on": "True", "payload_off": "False"}
            component = "binary_sensor" if key in BINARY_SENSORS else "sensor"
            yield f"{self._broker.discovery_prefix}/{component}/{config['unique_id']}/config", json.dumps(config)


def _only_alerts(states: list[dict[str, Any]]) -> dict[str, Any]:
    """Of daemons that share a name. No reading can be told apart, but an alert of either must be heard."""
    log.warning("two daemons have one bed name, so only their alerts are bridged", bed=states[0]["name"])
    alerts = [(alert["name"], alert["priority"]) for state in states for alert in state["alerts"]]
    merged = loudest([*alerts, (SHARED_NAME, "medium")])
    nothing = {"value": None, "reason": "two beds have this name; rename one", "code": None}
    person = {"subject": 0, "range_m": None, "presence": "unknown", "heart": nothing, "breath": nothing}
    return states[0] | {"alerts": merged, "subjects": [person | {"alerts": merged}]}


def _fields(state: dict[str, Any], person: dict[str, Any]) -> dict[str, Any]:
    own = {alert["name"] for alert in person["alerts"]}
    of_people = {alert["name"] for each in state["subjects"] for alert in each["alerts"]}
    alerts = [alert["name"] for alert in state["alerts"] if alert["name"] in own or alert["name"] not in of_people]
    fields = {"bed": state["name"], "simulated": state["simulated"], "replayed": state["replayed"]}
    fields["range_m"] = person["range_m"]
    for sign in ("heart", "breath"):
        fields |= {f"{sign}_rate": person[sign]["value"], f"{sign}_reason": person[sign]["reason"]}
        fields[f"{sign}_reason_code"] = person[sign]["code"]
    presence = None if person["presence"] == "unknown" else person["presence"]
    priority = next((alert["priority"] for alert in state["alerts"] if alert["name"] in alerts), "clear")
    fields |= {"occupancy": {"still": True, "moving": True, "empty": False}.get(presence or ""), "priority": priority}
    fields |= {"pause": "breathing_pause" in own, "out_of_bed": "bed_exit" in own}
    fields["fault"] = bool({"daemon_lost", SHARED_NAME, *BLINDING}.intersection(alerts))
    return fields | {"presence": presence, "alerts": ",".join(alerts) or "clear"}


def _client(broker: Broker) -> paho.Client:
    try:
        address = urlsplit(broker.url if "://" in broker.url else f"mqtt://{broker.url}")
        host, port = (address.hostname or "").encode("idna").decode(), address.port or PORTS[address.scheme]
    except (ValueError, KeyError):
        host = ""
    if not host or address.scheme not in PORTS or address.username:
        raise InputError("--broker must look like mqtts://broker.local:8883. Give credentials with --username.")
    if not (address.scheme == "mqtts" or broker.insecure or is_loopback(host)):
        raise InputError(
            f"mqtt:// would send vital signs to {host} unencrypted. Use mqtts://, or accept that with --insecure."
        )
    if broker.ca_file and address.scheme != "mqtts":
        raise InputError("--ca-file is for TLS. Write the broker as mqtts://HOST.")
    if broker.password is not None and broker.username is None:
        raise InputError("A password needs --username.")
    for prefix in (broker.prefix, broker.discovery_prefix):
        if not re.fullmatch(r"[\w-]{1,64}(/[\w-]{1,64}){0,8}", prefix):
            raise InputError(f"A prefix cannot be {excerpt(prefix)}. Use letters, digits, _, - and /.")
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.username_pw_set(broker.username, broker.password)
    if address.scheme == "mqtts":
        try:
            client.tls_set(broker.ca_file)
        except OSError as error:
            raise InputError(f"Cannot use --ca-file {broker.ca_file}: {error}. Name a PEM certificate.") from None
    client.reconnect_delay_set(1, 10)
    client.connect_async(host, port, KEEPALIVE_S)
    return client
