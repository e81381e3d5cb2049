// What the colours on the map mean.

import { byId, dot, element } from "./dom.js";
import { formatNumber, formatQuantity } from "./format.js";

const CHANNEL_COLOURS = ["#ff6b5e", "#5fd068", "#5ea8ff"];

function colourBar(colours, labels) {
  return [
    element("div", { class: "colour-bar", style: { background: `linear-gradient(to right, ${colours.join(", ")})` } }),
    element("div", { class: "ticks" }, labels.map((label) => element("span", {}, label))),
  ];
}

function show(...content) {
  byId("legend").replaceChildren(element("div", {}, ...content));
  byId("legend").hidden = false;
}

export function hideLegend() {
  byId("legend").hidden = true;
}

export function showDensityLegend(colours, most) {
  show(element("strong", {}, "Scenes in each cell"), colourBar(colours, ["1", most.toLocaleString("en")]),
    element("p", {}, "Zoom in, or click a cell, for imagery."));
}

/** `legend` is that of the tiles' TileJSON. */
export function showImageLegend(legend, isMasked) {
  const { title, bands, quantities, units, rescale, colours } = legend;
  const kinds = [...new Set(quantities.map((quantity, at) => formatQuantity(quantity, units?.[at])))].join(", ");
  const range = (at) => rescale[at % rescale.length].map((end) => formatNumber(end, 3)).join(" to ");
  const [low, high] = rescale[0] ?? [];
  const channel = (band, at) =>
    element("li", {}, element("span", {}, dot(CHANNEL_COLOURS[at]), band), element("span", {}, range(at)));
  show(
    element("strong", {}, title),
    element("p", { title: legend.source }, units ? kinds : `${title === bands.join(", ") ? "From" : `${bands.join("; ")}, in`} ${kinds.toLowerCase()}`),
    colours && colourBar(colours, [low, (low + high) / 2, high].map((value) => formatNumber(value, 3))),
    bands.length > 1 && element("ul", {}, bands.map(channel)),
    legend.placed_by && element("p", { class: "flag" }, "Quick-look, placed by its corners only."),
    isMasked && !legend.cloud_mask && element("p", { class: "flag" }, "Cloud stays in scenes that cannot be tested."),
  );
}
