// The ground under the scenes: land and a graticule, from the page's own files.

import { element } from "./dom.js";

/** The world is drawn three times, so that a scene across the antimeridian is seen whole. */
export const COPIES = [-360, 0, 360];

const STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60];
const LEAST_GAP_PIXELS = 110;
const LABEL_PIXELS = 14;

function decodeRing(steps, shift) {
  const points = [];
  for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
    x += steps[at];
    y += steps[at + 1];
    points.push([y / 100, x / 100 + shift]);
  }
  return points;
}

export async function addLand(map) {
  map.createPane("land").style.zIndex = 100;
  const renderer = L.canvas({ pane: "land", padding: 0.5 });
  const style = { renderer, interactive: false, stroke: false, fillColor: "#22303c", fillOpacity: 1, smoothFactor: 0.4 };
  const polygons = await (await fetch(new URL("vendor/land.json", import.meta.url))).json();
  for (const shift of COPIES) {
    for (const rings of polygons) L.polygon(rings.map((ring) => decodeRing(ring, shift)), style).addTo(map);
  }
  map.getContainer().classList.add("has-land");
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(Math.floor(high / step) - first + 1, 0) }, (_, n) => (first + n) * step);
}

function degrees(value, [negative, positive]) {
  const size = Number(Math.abs(value).toFixed(2));
  return `${size}°${size % 180 === 0 ? "" : value < 0 ? negative : positive}`;
}

export function addGraticule(map) {
  map.createPane("graticule").style.zIndex = 150;
  const lines = L.layerGroup().addTo(map);
  const style = { pane: "graticule", interactive: false, color: "#9db4c8", opacity: 0.13, weight: 1 };
  const label = (at, text, className) => {
    const icon = L.divIcon({ html: element("span", { "aria-hidden": "true" }, text), className, iconSize: null });
    return L.marker(at, { icon, pane: "graticule", interactive: false, keyboard: false });
  };
  map.on("moveend", () => {
    const view = map.getBounds();
    const wide = view.pad(0.5);
    const least = (LEAST_GAP_PIXELS * 360) / map.options.crs.scale(map.getZoom());
    const step = STEPS.find((candidate) => candidate >= least) ?? STEPS.at(-1);
    lines.clearLayers();
    for (const x of multiples(step, wide.getWest(), wide.getEast())) {
      L.polyline([[wide.getSouth(), x], [wide.getNorth(), x]], style).addTo(lines);
      // One beyond the edge would show only its last digits.
      if (x >= view.getWest()) label([view.getNorth(), x], degrees(L.Util.wrapNum(x, [-180, 180]), "WE"), "meridian").addTo(lines);
    }
    for (const y of multiples(step, Math.max(wide.getSouth(), -85), Math.min(wide.getNorth(), 85))) {
      L.polyline([[y, wide.getWest()], [y, wide.getEast()]], style).addTo(lines);
      // The top edge is the meridians'.
      if (map.latLngToContainerPoint([y, 0]).y > LABEL_PIXELS) label([y, view.getWest()], degrees(y, "SN"), "parallel").addTo(lines);
    }
  });
}
