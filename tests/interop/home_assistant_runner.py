"""Runs Home Assistant's core, with its MQTT integration, in the environment that installs.py made.

Usage: home_assistant_runner.py FOLDER MQTT_PORT. FOLDER holds configuration.yaml. Each line of standard input names a
method of Requests, with its arguments, and is answered on standard output; the end of input stops Home Assistant.

The `hass` command is not used because it insists on the web frontend, on network discovery and on analytics.
"""

import asyncio
import json
import logging
import sys
from datetime import timedelta

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.components import recorder
from homeassistant.components.energy import data as energy_data
from homeassistant.components.energy import validate as energy_validate
from homeassistant.components.network import util as network_util
from homeassistant.components.recorder import statistics
from homeassistant.config import async_hass_config_yaml
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import device_registry, entity_registry, template
from homeassistant.helpers.json import json_dumps
from homeassistant.helpers.recorder import async_initialize_recorder
from homeassistant.setup import async_setup_component
from homeassistant.util import dt

INTEGRATIONS = ("homeassistant", "persistent_notification", "http", "recorder", "energy", "mqtt", "automation")


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host != "127.0.0.1":
        logging.error("kept Home Assistant from reaching %s", host)
        raise PermissionError(host)


class OneLineFormatter(logging.Formatter):
    def format(self, record):
        return super().format(record).replace("\n", " | ")


class Requests:
    def __init__(self, hass):
        self.hass = hass

    async def states(self):
        return {s.entity_id: {"state": s.state, **s.attributes} for s in self.hass.states.async_all()}

    async def entities(self):
        """The registry, which also has those that are disabled."""
        devices = device_registry.async_get(self.hass)
        return {
            entry.entity_id: {
                "unique_id": entry.unique_id,
                "enabled": not entry.disabled,
                "device": devices.async_get(entry.device_id).name,
                "options": entry.options,
            }
            for entry in entity_registry.async_get(self.hass).entities.values()
            if entry.platform == "mqtt"
        }

    async def devices(self):
        return {device.name: device.dict_repr for device in device_registry.async_get(self.hass).devices.values()}

    async def call(self, action, data):
        await self.hass.services.async_call(*action.split("."), data, blocking=True)

    async def enable_all(self):
        """Takes effect at the next start."""
        registry = entity_registry.async_get(self.hass)
        for entry in list(registry.entities.values()):
            registry.async_update_entity(entry.entity_id, disabled_by=None)

    async def render(self, text):
        return template.Template(text, self.hass).async_render()

    async def notifications(self):
        return list(self.hass.data.get("persistent_notification", {}).values())

    async def energy_issues(self, imported, exported):
        """What the Energy dashboard's own check has against these sensors as the grid's."""
        unpriced = {"entity_energy_price": None, "number_energy_price": None}
        grid = {
            "type": "grid",
            "flow_from": [{"stat_energy_from": name, "stat_cost": None, **unpriced} for name in imported],
            "flow_to": [{"stat_energy_to": name, "stat_compensation": None, **unpriced} for name in exported],
            "cost_adjustment_day": 0,
        }
        manager = await energy_data.async_get_manager(self.hass)
        await manager.async_update({"energy_sources": energy_data.ENERGY_SOURCE_SCHEMA([grid])})
        await self._compile_statistics()
        return (await energy_validate.async_validate(self.hass)).as_dict()["energy_sources"][0]

    async def energy_sum(self, entity):
        """The consumption that the Energy dashboard would show, since the sensor's first state."""
        await self._compile_statistics()
        arguments = (self.hass, 1, entity, False, {"sum"})
        database = recorder.get_instance(self.hass)
        found = await database.async_add_executor_job(statistics.get_last_short_term_statistics, *arguments)
        return found[entity][0]["sum"]

    async def _compile_statistics(self):
        """Does now what Home Assistant would do at the end of the last five minutes and of these."""
        database = recorder.get_instance(self.hass)
        await database.async_block_till_done()
        now = dt.utcnow().replace(second=0, microsecond=0)
        for minutes in (now.minute % 5 + 5, now.minute % 5):
            database.queue_task(recorder.tasks.StatisticsTask(now - timedelta(minutes=minutes), False))
        await database.async_block_till_done()


async def add_broker(hass, port):
    """As a user does it under Settings, Devices & services."""
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    result = await hass.config_entries.flow.async_configure(flow["flow_id"], {"broker": "127.0.0.1", "port": port})
    assert result["type"] == "create_entry", result


async def start(folder, mqtt_port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = await async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await async_process_ha_core_config(hass, config["homeassistant"])
    async_initialize_recorder(hass)
    for name in INTEGRATIONS:
        assert await async_setup_component(hass, name, config), name
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        await add_broker(hass, mqtt_port)
    return hass


async def main(folder, mqtt_port):
    hass = await start(folder, int(mqtt_port))
    requests = Requests(hass)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        try:
            answer = {"result": await getattr(requests, name)(*arguments)}
        except Exception as error:
            answer = {"error": repr(error)}
        print(json_dumps(answer), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    handler = logging.StreamHandler()
    handler.setFormatter(OneLineFormatter("%(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    sys.addaudithook(stay_on_loopback)
    # It would find its own address by aiming a socket at a public one.
    network_util.async_get_source_ip = lambda _target: "127.0.0.1"
    asyncio.run(main(*sys.argv[1:]))
