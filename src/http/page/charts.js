// The trend lines and the harmonics chart, as SVG.

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 * @returns {SVGElement}
 */
function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, String(value));
  }
  node.append(...children);
  return node;
}

/**
 * @param {number[]} samples
 * @returns {SVGElement}
 */
export function trendLine(samples) {
  const low = Math.min(...samples);
  const range = Math.max(...samples) - low;
  const points = samples.map((sample, index) => `${index},${range > 0 ? 1 - (sample - low) / range : 0.5}`);
  const box = `0 0 ${Math.max(samples.length - 1, 1)} 1`;
  return shape(
    "svg",
    { class: "trend", viewBox: box, preserveAspectRatio: "none", "aria-hidden": "true" },
    shape("polyline", { points: points.join(" ") }),
  );
}

/**
 * @param {{order: number, value: number}[]} bars
 * @param {string} unit
 * @returns {SVGElement}
 */
export function barChart(bars, unit) {
  const [width, top, floor] = [480, 16, 130];
  const highest = Math.max(...bars.map((bar) => bar.value), 1e-9);
  const slot = width / bars.length;
  const labelEvery = Math.ceil(bars.length / 20);
  const chart = shape(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${floor + 16}`, role: "img", "aria-label": "Harmonics by order" },
    shape("text", { x: 0, y: top - 5 }, `${Number(highest.toPrecision(3))} ${unit}`),
    ...[top, floor].map((y) => shape("line", { x1: 0, x2: width, y1: y, y2: y })),
  );
  bars.forEach(({ order, value }, index) => {
    const height = (Math.max(value, 0) / highest) * (floor - top);
    const bar = { x: (index + 0.15) * slot, y: floor - height, width: 0.7 * slot, height };
    chart.append(shape("rect", bar, shape("title", {}, `order ${order}: ${value} ${unit}`)));
    if (index % labelEvery === 0) {
      chart.append(shape("text", { x: (index + 0.5) * slot, y: floor + 13, "text-anchor": "middle" }, String(order)));
    }
  });
  return chart;
}
