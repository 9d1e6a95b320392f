"""A running Home Assistant, asked through home_assistant_runner.py."""

import json
import re
import shutil
import time
from pathlib import Path

from harness.process import ROOT, TIMEOUT, Process, free_port, wait_until

SHIPPED = ROOT / "config" / "home-assistant"
RUNNER = Path(__file__).with_name("home_assistant_runner.py")
# Its first start compiles a great deal of Python.
START_TIMEOUT = TIMEOUT * 6
# What Home Assistant says of a busy machine, and of a race in its own loading of platforms. No message causes these.
OWN_TIMING = (
    r"No ACK from MQTT server in 10 seconds",
    r"is taking over \d+ seconds|took [\d.]+ seconds",
    r"Detected code that calls async_forward_entry_setups for integration mqtt",
)


class HomeAssistant:
    """Has no YAML for MQTT. `complaints` are the warnings and errors of all its runs, but for the `expected`."""

    def __init__(self, python, folder, broker, automations=False):
        self._command = [python, "-I", RUNNER, folder, broker.port]
        self._logs = []
        self.expected = list(OWN_TIMING)
        self.process = None
        folder.mkdir()
        (folder / "configuration.yaml").write_text(
            "homeassistant: {time_zone: Europe/Berlin, country: DE, currency: EUR}\n"
            f"http: {{server_host: 127.0.0.1, server_port: {free_port()}}}\n"
            "recorder: {include: {entity_globs: ['sensor.*_active_energy_??port']}}\n"
            + "automation: !include automations.yaml\n"
            * automations
        )
        shutil.copy(SHIPPED / "automations.yaml", folder)

    def start(self):
        self.process = Process(self._command)
        self._logs.append(self.process.err)
        self.ask("states", timeout=START_TIMEOUT)
        return self

    def stop(self):
        process, self.process = self.process, None
        if process:
            process.popen.stdin.close()
            try:
                process.wait_exit()
            finally:
                process.popen.kill()

    @property
    def complaints(self):
        return [line for log in self._logs for line in log if not any(re.search(p, line) for p in self.expected)]

    def ask(self, *request, timeout=TIMEOUT * 2):
        process = self.process
        process.out.clear()
        process.popen.stdin.write(json.dumps(request) + "\n")
        process.popen.stdin.flush()
        wait_until(lambda: process.out or not process.running, lambda: f"{request}:\n{process.log}", timeout)
        assert process.out, process.log
        answer = json.loads(process.out[0])
        assert "error" not in answer, answer
        return answer["result"]

    def call(self, action, entity, **data):
        self.ask("call", action, {"entity_id": entity, **data})

    def wait(self, request, problem):
        """Repeats the request until problem(answer) finds none. Returns that answer."""
        deadline = time.monotonic() + TIMEOUT * 2
        while found := problem(answer := self.ask(request)):
            assert time.monotonic() < deadline, f"{found}\n{self.process.log}"
            time.sleep(0.2)
        return answer

    def wait_state(self, entity, state=None, **attributes):
        """With no state, any but "unavailable" will do. Returns the state with its attributes."""
        wanted = {**attributes, **({} if state is None else {"state": state})}

        def problem(states):
            seen = states.get(entity, {"state": "unavailable", "missing": True})
            absent = "missing" in seen or (state is None and seen["state"] == "unavailable")
            return (absent or not wanted.items() <= seen.items()) and f"{entity} is {seen}, not {wanted}"

        return self.wait("states", problem)[entity]
