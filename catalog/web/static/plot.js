// A small chart of values against wavelength or time.

import { element, shape } from "./dom.js";
import { formatNumber } from "./format.js";

const [WIDTH, HEIGHT] = [360, 132];
const [LEFT, RIGHT, TOP, BOTTOM] = [40, 14, 8, 20];
const MOST_DOTS = 60;
const YEAR = 365.25 * 86_400_000;

/** Round values from `low` to `high`, about `count` of them. */
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => power * multiple >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

export const wavelengthAxis = (low, high) => ticks(low, high, 5).map((at) => [at, `${at} nm`]);

export function timeAxis(low, high) {
  if (high - low < 5 * YEAR) {
    return [0.12, 0.5, 0.88].map((share) => low + share * (high - low)).map((at) => [at, new Date(at).toISOString().slice(0, 10)]);
  }
  return ticks(1970 + low / YEAR, 1970 + high / YEAR, 5).map((year) => [Date.UTC(year), String(year)]);
}

function extent(values, margin) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = (high - low) * margin || Math.abs(low) * 0.01 || 1;
  return [low - pad, high + pad];
}

/**
 * `points` have `x`, `y` and `label`, and rise in `x`. One whose `y` is null breaks the line; at least one is not.
 * `axis(low, high)` gives the ticks along x. `onChoose` gets a point that is clicked.
 */
export function plot(title, points, axis, onChoose) {
  const known = points.filter(({ y }) => y !== null);
  const [[west, east], [low, high]] = [extent(points.map(({ x }) => x), 0.03), extent(known.map(({ y }) => y), 0.1)];
  const across = (x) => LEFT + ((x - west) / (east - west)) * (WIDTH - LEFT - RIGHT);
  const down = (y) => TOP + ((high - y) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const isJoined = (at) => at > 0 && points[at - 1].y !== null;
  const line = points.map(({ x, y }, at) => (y === null ? "" : `${isJoined(at) ? "L" : "M"}${across(x)},${down(y)}h0`));

  const readout = element("output");
  const cursor = shape("circle", { class: "cursor", r: 0 });
  const nearest = ({ clientX, currentTarget }) => {
    const { left, width } = currentTarget.getBoundingClientRect();
    const distance = ({ x }) => Math.abs(across(x) - ((clientX - left) * WIDTH) / width);
    return known.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  };
  const stress = (point) => {
    const place = point ? { cx: across(point.x), cy: down(point.y), r: 4.5 } : { r: 0 };
    for (const [name, value] of Object.entries(place)) cursor.setAttribute(name, value);
    readout.textContent = point ? `${point.label}: ${formatNumber(point.y)}` : "";
  };
  const chart = shape("svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title, class: onChoose && "choosable",
      onpointermove: (event) => stress(nearest(event)), onpointerleave: () => stress(null),
      onclick: (event) => onChoose?.(nearest(event)),
    },
    ticks(low, high, 4).map((y) => [
      shape("path", { class: "rule", d: `M${LEFT},${down(y)}H${WIDTH}` }),
      shape("text", { x: LEFT - 6, y: down(y) + 3, "text-anchor": "end" }, formatNumber(y, 6)),
    ]),
    axis(west, east).map(([x, label]) => shape("text", { x: across(x), y: HEIGHT - 4, "text-anchor": "middle" }, label)),
    shape("path", { class: "line", d: line.join("") }),
    known.length <= MOST_DOTS && known.map(({ x, y }) => shape("circle", { class: "mark", cx: across(x), cy: down(y), r: 2.5 })),
    cursor);
  return element("figure", { class: "plot" }, element("figcaption", { class: "caption" }, element("span", {}, title), readout), chart);
}
