"""The bridge against a real Mosquitto, with TLS and a password."""

import getpass
import json
import queue
import subprocess

import pytest
from helpers import certificate, cli, free_port, needs
from paho.mqtt import client as paho

from vitalradar import InputError
from vitalradar.clients.mqtt import Bridge, Broker, slug


@pytest.fixture
def broker(tmp_path):
    class Mosquitto:
        port, pem, process = free_port(), certificate(tmp_path), None

        def start(self):
            self.process = subprocess.Popen([needs("mosquitto"), "-c", tmp_path / "conf"], stderr=subprocess.DEVNULL)

        def stop(self):
            self.process.kill()
            self.process.wait()

    subprocess.run([needs("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "ward", "open sesame"], check=True)
    (tmp_path / "password").write_text("open sesame\n")
    (tmp_path / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {Mosquitto.port} 127.0.0.1\n"
        f"certfile {Mosquitto.pem}\nkeyfile {Mosquitto.pem}\n"
        f"password_file {tmp_path / 'passwords'}\n"
    )
    (broker := Mosquitto()).start()
    yield broker
    broker.stop()


@pytest.fixture
def listener(broker):
    messages, client = queue.Queue(), paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.username_pw_set("ward", "open sesame")
    client.tls_set(str(broker.pem))
    client.reconnect_delay_set(1, 1)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_message = lambda _client, _data, message: messages.put((message.topic, message.payload.decode()))
    client.connect_async("127.0.0.1", broker.port)
    client.loop_start()

    def next_on(ending, wanted=lambda _: True):
        while True:
            topic, payload = messages.get(timeout=30)
            if topic.endswith(ending) and wanted(value := json.loads(payload) if payload[:1] == "{" else payload):
                return value

    client.next_on = next_on
    yield client
    client.disconnect()
    client.loop_stop()


def test_the_bridge(broker, listener, daemon, start, tmp_path):
    bed, endpoint = daemon("source.driver=simulator", "source.speed=4", "bed=Room #1/+", "simulator.movements=35-45")
    login = ["--username=ward", "--password-file", tmp_path / "password", "--ca-file", broker.pem]
    bridge = start("mqtt", endpoint, f"--broker=mqtts://127.0.0.1:{broker.port}", *login)
    config = listener.next_on("0_heart_rate/config")
    assert config["device"]["name"] == "Room #1/+ (simulated)"
    assert (config["expire_after"], config["value_template"]) == (5, "{{ value_json.heart_rate }}")
    state, (own, beds) = config["state_topic"], (entry["topic"] for entry in config["availability"])
    assert state == f"vitalradar/{slug('Room #1/+')}/0/state"
    assert listener.next_on(state, lambda s: s["heart_rate"])["heart_rate"] == pytest.approx(68, abs=2)
    assert (
        listener.next_on(
            state, lambda s: (s["heart_reason"], s["heart_reason_code"]) == ("the person is moving", "moving")
        )["heart_rate"]
        is None
    )

    listener.publish("homeassistant/status", "online")
    assert listener.next_on("0_heart_rate/config") == config
    broker.stop()
    broker.start()
    assert listener.next_on("0_heart_rate/config") == config
    assert listener.next_on(state, lambda s: s["heart_rate"])

    bed.kill()
    assert listener.next_on(beds, "offline".__eq__)
    lost = listener.next_on(state)
    assert [lost[key] for key in ("heart_rate", "occupancy", "alerts", "priority", "fault")] == [
        *(None, None, "daemon_lost", "medium", True)
    ]
    listener.publish("homeassistant/status", "online")
    for entity in ("sensor/vitalradar_{}_0_alerts", "binary_sensor/vitalradar_{}_0_fault"):
        assert listener.next_on(entity.format(slug("Room #1/+")) + "/config")["availability"] == [{"topic": own}]
    bridge.kill()
    assert listener.next_on(own, "offline".__eq__)


def test_a_replay_is_labelled(broker, listener, daemon, start, tmp_path):
    cli("simulate", tmp_path / "a.csv", "--seconds=90")
    _, endpoint = daemon("source.driver=replay", f"source.path={tmp_path / 'a.csv'}")
    login = ["--username=ward", "--password-file", tmp_path / "password", "--ca-file", broker.pem]
    start("mqtt", endpoint, f"--broker=mqtts://127.0.0.1:{broker.port}", *login)
    assert listener.next_on("0_heart_rate/config")["device"]["name"].endswith("(replay)")
    assert listener.next_on("/state")["replayed"]


def test_a_wrong_password_and_an_untrusted_broker_are_told(broker, start, tmp_path):
    common = ["mqtt", f"ipc://{tmp_path}/absent", f"--broker=mqtts://127.0.0.1:{broker.port}"]
    wrong, untrusted = start(*common, "--username=ward", "--ca-file", broker.pem), start(*common)
    assert next(line for line in wrong.stderr if "--password-file" in line)
    assert "not trusted" in untrusted.stderr.readline()


@pytest.mark.parametrize(
    ("options", "cure"), [(Broker("mqtt://192.0.2.1"), "--insecure"), (Broker("127.0.0.1", prefix="a/#"), "letters")]
)
def test_unsafe_options_are_refused(options, cure):
    with pytest.raises(InputError, match=cure):
        Bridge([], options, "bridge")  # which connects only when it is run


def test_names_stay_apart_in_topics():
    slugs = {slug(name) for name in ("bed1", "Bed1", "bed 1", "bed/1", "bed+1", "#", "床")}
    assert len(slugs) == 7
    assert not set("".join(slugs)) & set("/+#$ ")


def test_resting_rates_are_the_night_s_medians(broker, listener, daemon, start, tmp_path):
    _, endpoint = daemon("source.driver=simulator", "source.rate=25", "source.speed=30")
    login = ["--username=ward", "--password-file", tmp_path / "password", "--ca-file", broker.pem]
    start("mqtt", endpoint, f"--broker=mqtts://127.0.0.1:{broker.port}", *login)
    state = listener.next_on("bed1/0/state", lambda s: s["resting_heart_rate"] and s["resting_breath_rate"])
    assert (state["resting_heart_rate"], state["resting_breath_rate"]) == pytest.approx((68, 14), abs=1.5)


def test_two_beds_of_one_name_give_their_alerts_and_no_reading(broker, listener, daemon, start, tmp_path):
    quick = ("source.driver=simulator", "source.rate=25", "source.speed=30")
    endpoints = [daemon(*quick)[1], daemon(*quick, "simulator.pauses=40-9999")[1]]
    login = ["--username=ward", "--password-file", tmp_path / "password", "--ca-file", broker.pem]
    start("mqtt", *endpoints, f"--broker=mqtts://127.0.0.1:{broker.port}", *login)
    state = listener.next_on("bed1/0/state", lambda state: state["pause"] and "bed_name_shared" in state["alerts"])
    assert (state["priority"], state["fault"], state["heart_rate"], state["breath_rate"]) == ("high", True, None, None)
