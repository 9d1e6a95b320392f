// Asks the bridge for its status every second and draws it. All that comes from outside is set as text, never as markup.

import { barChart, trendLine } from "./charts.js";

/**
 * @typedef {null | boolean | number | string} Value
 * @typedef {[name: string, value: Value, unit: string]} Point
 * @typedef {{name: string, time: string, points: Point[]}} Group
 * @typedef {{key: string, name: string, bus: string, unit: number, online: boolean, fault: string,
 *            identity: Record<string, Value>, active_power?: Value}} Device
 * @typedef {{key: string, url: string, load: number, requests: number, errors: number, late_polls: number}} Bus
 * @typedef {{device: string, name: string, payload: Record<string, unknown>}} Recent
 * @typedef {{version: string, broker_connected: boolean, undelivered_records: number, store_fault: string,
 *            buses: Bus[], devices: Device[], detail?: {key: string, groups: Group[]},
 *            records: Recent[], results: Recent[]}} Status
 */

const TREND_LENGTH = 60;
const trends = { device: "", time: "", /** @type {Map<string, number[]>} */ samples: new Map() };

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
function make(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

/**
 * Keeps one child per key, so that focus, a click under way and an opened group survive the next drawing.
 * @param {HTMLElement} parent
 * @param {string[]} keys
 * @param {(key: string) => HTMLElement} create
 * @returns {Element[]}
 */
function keepChildren(parent, keys, create) {
  if (parent.dataset.keys !== keys.join()) {
    parent.dataset.keys = keys.join();
    parent.replaceChildren(...keys.map(create));
  }
  return [...parent.children];
}

/**
 * @param {Value} value
 * @param {string} unit
 * @returns {string}
 */
function show(value, unit) {
  if (typeof value !== "number") {
    return value === null ? "–" : String(value);
  }
  const digits = unit.endsWith("h") || Math.abs(value) < 10 ? 3 : Math.abs(value) < 1000 ? 2 : 0;
  return `${value.toFixed(Number.isInteger(value) ? 0 : digits)} ${unit}`.trim();
}

/**
 * @param {Point} point
 * @param {Node[]} trend
 * @returns {HTMLElement}
 */
function pointRow([name, value, unit], ...trend) {
  return make("div", "point", make("span", "name", name), ...trend, make("span", "value", show(value, unit)));
}

/** @param {Status} status */
function drawMeters(status) {
  const keys = status.devices.map((device) => device.key);
  const cards = keepChildren(byId("meters"), keys, (key) => Object.assign(make("a", ""), { href: `#${key}` }));
  status.devices.forEach((device, index) => {
    const state = device.online ? "● online" : device.fault ? "○ offline" : "○ waiting";
    const power = device.active_power === undefined ? "" : ` ${show(device.active_power, "W")}`;
    const card = cards[index];
    card.setAttribute("aria-current", String(device.key === status.detail?.key));
    card.replaceChildren(
      make("b", "", device.name),
      make("small", "", String(device.identity.model)),
      make("span", "", make("span", device.online ? "good" : "bad", state), power),
    );
  });
}

/**
 * @param {Device} device
 * @param {Group[]} groups
 */
function drawValues(device, groups) {
  const details = Object.entries(device.identity).map(([name, value]) =>
    name === "vendor" || name === "model" ? value : `${name.replaceAll("_", " ")} ${value}`,
  );
  byId("title").textContent = device.name;
  byId("identity").textContent = [...details, `bus ${device.bus}, unit ${device.unit}`].join(" · ");
  byId("fault").textContent = device.fault;

  const live = groups.find((group) => group.name === "live") ?? { time: "", points: [] };
  if (trends.device !== device.key) {
    trends.samples.clear();
  }
  const fresh = trends.time !== live.time;
  Object.assign(trends, { device: device.key, time: live.time });
  const rows = live.points.map((point) => {
    const [name, value] = point;
    const samples = trends.samples.get(name) ?? [];
    trends.samples.set(name, fresh && typeof value === "number" ? [...samples, value].slice(-TREND_LENGTH) : samples);
    return pointRow(point, trendLine(trends.samples.get(name) ?? []));
  });
  byId("live").replaceChildren(...rows);

  const others = groups.filter((group) => group.name !== "live");
  const names = others.map((group) => group.name);
  const folds = keepChildren(byId("groups"), names, (name) => {
    const fold = make("details", "", make("summary", "", name), make("div", "points"));
    fold.addEventListener("toggle", refresh);
    return fold;
  });
  folds.forEach((fold, index) => {
    const points = fold.hasAttribute("open") ? others[index].points : [];
    fold.lastElementChild?.replaceChildren(...points.map((point) => pointRow(point)));
  });
}

/** @param {Group[]} groups */
function drawHarmonics(groups) {
  /** @type {Map<string, {unit: string, bars: {order: number, value: number}[]}>} */
  const spectra = new Map();
  for (const [name, value, unit] of groups.flatMap((group) => group.points)) {
    const [, series, order] = /^(harmonic_.*)_h(\d+)$/.exec(name) ?? [];
    // The fundamental would dwarf the rest.
    if (series && Number(order) > 1 && typeof value === "number") {
      const spectrum = spectra.get(series) ?? { unit, bars: [] };
      spectrum.bars.push({ order: Number(order), value });
      spectra.set(series, spectrum);
    }
  }
  const choice = /** @type {HTMLSelectElement} */ (byId("spectrum"));
  keepChildren(choice, [...spectra.keys()], (name) => new Option(name.replace(/^harmonic_(ratio_)?/, ""), name));
  const chosen = spectra.get(choice.value);
  byId("harmonics").replaceChildren(
    chosen
      ? barChart(chosen.bars, chosen.unit)
      : make("p", "quiet", 'None has been read. To see them, give the meter poll = { harmonics = "1min" }.'),
  );
}

/** @param {Bus[]} buses */
function drawBuses(buses) {
  const rows = buses.map((bus) =>
    make(
      "tr",
      "",
      make("td", "", bus.key, make("small", "", bus.url)),
      make("td", "", `${(100 * bus.load).toFixed(1)}\u00a0%`),
      make("td", "", String(bus.requests)),
      ...[bus.errors, bus.late_polls].map((count) => make("td", count > 0 ? "bad" : "", String(count))),
    ),
  );
  byId("buses").replaceChildren(...rows);
}

/**
 * @param {string} id
 * @param {Recent[]} recents
 */
function drawRecents(id, recents) {
  const headline = ["id", "device", "command", "time", "event_type", "status"];
  const items = [...recents].reverse().map(({ device, name, payload }) => {
    const time = typeof payload.time === "string" ? new Date(payload.time).toLocaleTimeString() : "";
    const outcome = String(payload.event_type ?? payload.status);
    const details = Object.entries(payload)
      .filter(([key, value]) => !headline.includes(key) && typeof value !== "object")
      .map(([key, value]) => `${key} ${value}`);
    return make(
      "li",
      "",
      make("span", "quiet", `${time} `),
      `${device} · ${name} · `,
      make("b", ["error", "unknown", "gap"].includes(outcome) ? "bad" : "", outcome),
      make("small", "", details.slice(0, 6).join(", ")),
    );
  });
  byId(id).replaceChildren(...(items.length > 0 ? items : [make("li", "quiet", "None since the start.")]));
}

/** @param {Status} status */
function draw(status) {
  byId("version").textContent = status.version;
  byId("summary").replaceChildren(
    status.broker_connected ? make("span", "good", "● broker connected") : make("span", "bad", "○ broker not connected"),
    ` · ${status.undelivered_records} records waiting `,
    make("span", "bad", status.store_fault),
  );
  drawMeters(status);
  const device = status.devices.find(({ key }) => key === status.detail?.key);
  if (device && status.detail) {
    drawValues(device, status.detail.groups);
    drawHarmonics(status.detail.groups);
  }
  drawBuses(status.buses);
  drawRecents("records", status.records);
  drawRecents("results", status.results);
}

/** @returns {Promise<void>} */
async function refresh() {
  const wanted = location.hash;
  /** @type {Status | null} */
  const status = await fetch(`page/data?device=${encodeURIComponent(wanted.slice(1))}`, {
    signal: AbortSignal.timeout(5000),
  })
    .then((response) => response.json())
    .catch(() => null);
  document.body.classList.toggle("stale", !status);
  if (!status) {
    byId("summary").replaceChildren(make("span", "bad", "○ the bridge does not answer; these values are old"));
  } else if (wanted === location.hash) {
    draw(status);
  }
}

addEventListener("hashchange", refresh);
byId("spectrum").addEventListener("change", refresh);
for (;;) {
  if (!document.hidden) {
    await refresh();
  }
  await new Promise((resume) => setTimeout(resume, 1000));
}
