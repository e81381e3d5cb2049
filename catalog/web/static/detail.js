// The panel of the chosen scene: Python to load it, its downloads and its metadata.

import { assetUrl, isCog, isZarr, itemUrl, keyOf } from "./api.js";
import { button, byId, copy, dot, element } from "./dom.js";
import { formatSize, formatTime, formatValue, measure } from "./format.js";
import { thumbnail } from "./results.js";

const panel = byId("detail");

const section = (title, action, ...content) =>
  element("section", {}, element("div", { class: "caption" }, element("h3", {}, title), action), ...content);

const definitions = (className, pairs) =>
  element("dl", { class: className }, pairs.map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value))));

const copyButton = (label, text, shownIn) =>
  button(label, { class: "link", onclick: ({ target }) => copy(target, text(), shownIn) });

function keyFacts({ properties }) {
  const facts = [
    ["Cloud", measure(properties["eo:cloud_cover"], "%")],
    ["Sun elevation", measure(properties["view:sun_elevation"], "°")],
    ["Resolution", measure(properties.gsd, " m")],
  ].filter(([, value]) => value);
  return facts.length > 0 && definitions("facts", facts);
}

function assetRow(item, [key, asset]) {
  const url = assetUrl(item, key);
  const suffix = /\.(\w+)$/.exec(url ?? "")?.[1] ?? "";
  const kind = isCog(asset) ? "COG" : isZarr(asset) ? "Zarr" : suffix.toUpperCase();
  const size = typeof asset["file:size"] === "number" && formatSize(asset["file:size"]);
  // A Zarr asset is a tree of files, which a browser cannot save.
  const action = isZarr(asset)
    ? copyButton("Copy URL", () => url)
    : element("a", { href: url, download: `${item.id}_${key}.${suffix}`, "aria-label": `Download ${key}` }, "Download");
  return element("li", {},
    element("span", { class: "asset-name", title: asset.title }, element("strong", {}, key), " ", asset.title),
    element("span", { class: "asset-kind" }, [kind, size].filter(Boolean).join(" · ")),
    url && action);
}

function open(title, onClose, ...content) {
  const close = button("×", { class: "close", "aria-label": "Close the scene", onclick: onClose });
  panel.replaceChildren(element("header", {}, title, close), ...content.filter(Boolean));
  panel.hidden = false;
  panel.scrollTop = 0;
}

export function showDetail(item, { collection, colour, onZoom, onClose }) {
  const code = element("code");
  const title = element("div", { class: "detail-title" },
    thumbnail(item),
    element("div", {},
      element("p", {}, dot(colour), collection?.title ?? item.collection),
      element("h2", {}, item.id.split(/(?<=_)/).flatMap((part) => [part, element("wbr")])),
      element("p", {}, formatTime(item.properties.datetime), item.bbox && [" · ", button("Zoom to scene", { class: "link", onclick: onZoom })])));
  const properties = Object.entries(item.properties).sort(([a], [b]) => a.localeCompare(b));
  open(title, onClose,
    item.properties.deprecated && element("p", { class: "flag" }, "A later processing supersedes this scene."),
    keyFacts(item),
    !item.geometry && element("p", { class: "hint" }, "This scene has no place on Earth."),
    section("Load it in Python", copyButton("Copy", () => code.textContent, code),
      element("pre", { tabindex: 0 }, code)),
    section("Downloads", null,
      element("ul", { class: "assets" }, Object.entries(item.assets).map((entry) => assetRow(item, entry)))),
    section("Metadata", element("a", { href: itemUrl(keyOf(item)) }, "STAC item"),
      definitions("metadata", properties.map(([name, value]) => [name, formatValue(value)]))));
}

export function showPython(text) {
  const code = panel.querySelector("code");
  if (code && code.textContent !== text) code.textContent = text;
}

export function showDetailError(message, onClose) {
  open(element("h2", {}, "The scene cannot be shown"), onClose, element("p", { role: "alert", class: "hint" }, message));
}

export function hideDetail() {
  panel.hidden = true;
  panel.replaceChildren();
}
