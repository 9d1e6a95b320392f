"""A running Node-RED with shipped flows, changed only as a user would: the broker's port, and each tab's settings."""

import json
import urllib.request

from harness.process import ROOT, TIMEOUT, Process, free_port, wait_until

SHIPPED = ROOT / "config" / "node-red"
# What debug nodes show in the editor's sidebar goes to standard output instead.
SETTINGS = """
module.exports = {
    uiHost: "127.0.0.1",
    credentialSecret: false,
    telemetry: { enabled: false, updateNotification: false },
    externalModules: { autoInstall: false, palette: { allowInstall: false }, modules: { allowInstall: false } },
    mqttReconnectTime: 200,
    logging: { console: { level: "info" } },
};
require(%s).hooks.add("onReceive", ({ msg, destination }) => {
    if (destination.node.type === "debug") {
        console.log(JSON.stringify({ node: destination.node.name, msg }));
    }
});
"""


def load_flows(*names):
    """As the editor imports several files: a node that two of them hold is taken once."""
    nodes = {}
    for name in names:
        for node in json.loads((SHIPPED / f"{name}.json").read_text()):
            assert nodes.setdefault(node["id"], node) == node
    return list(nodes.values())


class NodeRed:
    def __init__(self, command, folder, broker, nodes, **settings):
        for node in nodes:
            if node["type"] == "mqtt-broker":
                node["port"] = str(broker.port)
            for variable in node.get("env", []):
                variable["value"] = str(settings.get(variable["name"], variable["value"]))
        folder.mkdir()
        (folder / "flows.json").write_text(json.dumps(nodes))
        util = command[1].parents[1] / "@node-red" / "util"
        (folder / "settings.js").write_text(SETTINGS % json.dumps(str(util)))
        self._port = free_port()
        self._command = [*command, "--userDir", folder, "--port", self._port, "flows.json"]
        self._folder = folder
        self.process = None

    def start(self):
        self.process = Process(self._command, cwd=self._folder)
        wait_until(lambda: "Connected to broker" in self.log, lambda: f"Node-RED:\n{self.log}", TIMEOUT * 3)
        return self

    def stop(self):
        if self.process.popen.returncode is None:
            self.process.stop()

    @property
    def log(self):
        return "\n".join(line for line in self.process.out + self.process.err if not line.startswith("{"))

    def shown(self, debug_node):
        lines = (json.loads(line) for line in list(self.process.out) if line.startswith("{"))
        return [line["msg"] for line in lines if line["node"] == debug_node]

    def wait_shown(self, debug_node, condition=lambda _: True):
        return wait_until(
            lambda: next(filter(condition, self.shown(debug_node)), None),
            lambda: f"{debug_node!r} to show it; it had {self.shown(debug_node)[-3:]}\n{self.log}",
        )

    def click(self, inject_node):
        request = urllib.request.Request(f"http://127.0.0.1:{self._port}/inject/{inject_node}", method="POST")
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=TIMEOUT).close()
