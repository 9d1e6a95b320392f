"""A real Mosquitto, and a client that remembers what it was sent."""

import getpass
import json
import os
import shutil
import threading
from dataclasses import dataclass

import paho.mqtt.client as paho

from .process import TIMEOUT, Process, accepts, free_port, wait_until

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")


class Broker:
    """Forgets everything when it stops. `settings` are more lines of mosquitto.conf, such as a second listener."""

    def __init__(self, folder, settings=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._file = folder / f"mosquitto-{self.port}.conf"
        self._file.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{settings}\n"
        )

    def start(self):
        self.process = Process([MOSQUITTO, "-c", self._file])
        wait_until(lambda: accepts(self.port), lambda: f"Mosquitto:\n{self.process.log}")
        return self

    def stop(self):
        if self.process:
            self.process.stop()


@dataclass
class Message:
    topic: str
    text: str
    retained: bool
    qos: int
    properties: object

    @property
    def json(self):
        return json.loads(self.text)


class Client:
    """Subscribes to everything, again after each reconnect. `since` is an earlier result of mark()."""

    def __init__(self, port, topics="#"):
        self.messages = []
        self._subscribed = threading.Event()
        version = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        self.paho = paho.Client(*version, protocol=paho.MQTTv5)
        self.paho.on_connect = lambda client, *_: client.subscribe(topics, qos=1)
        self.paho.on_subscribe = lambda *_: self._subscribed.set()
        self.paho.on_disconnect = lambda *_: self._subscribed.clear()
        self.paho.on_message = lambda _client, _data, message: self.messages.append(
            Message(
                message.topic,
                message.payload.decode(errors="replace"),
                bool(message.retain),
                message.qos,
                message.properties,
            )
        )
        self.paho.reconnect_delay_set(0.05, 0.2)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        self.wait_subscribed()

    def wait_subscribed(self):
        assert self._subscribed.wait(TIMEOUT)

    def stop(self):
        self.paho.disconnect()
        self.paho.loop_stop()

    def mark(self):
        return len(self.messages)

    def publish(self, topic, payload="", retain=False, properties=None):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self.paho.publish(topic, text, qos=1, retain=retain, properties=properties)
        wait_until(sent.is_published, f"the broker to take {topic}")

    def on(self, topics, since=0):
        """The messages so far that match a topic filter."""
        return [message for message in self.messages[since:] if paho.topic_matches_sub(topics, message.topic)]

    def wait(self, topics, condition=lambda _: True, since=0):
        """The first message that matches and meets the condition."""
        return wait_until(
            lambda: next((message for message in self.on(topics, since) if condition(message)), None),
            lambda: f"a message on {topics}; the last were {[m.text[:300] for m in self.on(topics, since)[-3:]]}",
        )

    def wait_text(self, topics, text, since=0):
        return self.wait(topics, lambda message: message.text == text, since)

    def wait_json(self, topics, condition=lambda _: True, since=0):
        return self.wait(topics, lambda message: message.text and condition(message.json), since).json

    def wait_count(self, topics, count, since=0):
        wait_until(lambda: len(self.on(topics, since)) >= count, f"{count} messages on {topics}")
        return self.on(topics, since)

    def ask(self, target, command, payload="", base="meter2mqtt"):
        """Sends a command to a device, or to "bus/<bus>", and returns its result."""
        since = self.mark()
        self.publish(f"{base}/{target}/set/{command}", payload)
        return self.wait_json(f"{base}/{target}/result/{command}", since=since)
