// The imagery on the map, with its controls: the chosen scene, or else a mosaic of the search.

import { Latest, currentState, go } from "./address.js";
import { collectionUrl, fetchFile, fetchJson, isCog, itemUrl, keyOf, withQuery } from "./api.js";
import { byId, copy, element, option } from "./dom.js";
import { searchParameters } from "./query.js";

/** Further out, a tile would need too many scenes, so the map shows their density. */
export const IMAGERY_ZOOM = 8;
const COARSE_IMAGERY_ZOOM = 4;
const COARSE_METRES = 250;
const SCENE = "scene:";
const CUSTOM = "custom:";

/**
 * What can be drawn or asked for values: an item, or a collection's part of the search.
 * `url` has the routes under it, and `search` is the parameters that they need.
 */
export function targetOf(item, collection, state) {
  const gsd = Math.min(...(item ? [item.properties.gsd ?? 0] : collection.summaries?.gsd ?? [0]));
  const minZoom = gsd > COARSE_METRES ? COARSE_IMAGERY_ZOOM : IMAGERY_ZOOM;
  if (item) return { item, collection: item.collection, url: itemUrl(keyOf(item)), search: {}, minZoom };
  return { collection: collection.id, url: collectionUrl(collection.id), search: searchParameters(state), minZoom };
}

function presetViews(presets) {
  const isCounts = ({ parameters }) => parameters.units === "stored";
  return presets.map((preset) => ({ ...preset, title: preset.title + (isCounts(preset) ? " (counts)" : "") }));
}

function assetViews(item) {
  return Object.entries(item?.assets ?? {})
    .filter(([, asset]) => isCog(asset))
    .map(([key, asset]) => ({ name: `asset:${key}`, title: asset.title ?? key, parameters: { assets: key, units: "auto" } }));
}

function customView(name) {
  const text = name.slice(CUSTOM.length);
  return { name: CUSTOM, text, parameters: /^[\w\s.,µ]+$/.test(text) ? { bands: text } : { expression: text } };
}

export class Layer {
  /** Null, or the target with its `legend`, `tiles`, the `bands` that are drawn, and whether it `isRaw`. */
  shown = null;
  #map;
  #say;
  #onChange;
  #latest = new Latest();
  #presets = {};

  constructor(map, say, onChange) {
    [this.#map, this.#say, this.#onChange] = [map, say, onChange];
    const on = (id, act) => byId(id).addEventListener("change", ({ target }) => act(target));
    on("source", ({ value }) => go({ item: "", mosaic: value, view: "", series: "" }));
    on("view", ({ value }) => (value === CUSTOM ? this.#askForFormula() : go({ view: value })));
    on("formula", ({ value }) => go({ view: value.trim() && CUSTOM + value.trim() }));
    on("mask", ({ checked }) => go({ mask: checked ? "cloud" : "" }));
    on("stretch", ({ checked }) => go({ stretch: checked ? "on" : "" }));
    byId("layer").addEventListener("submit", (event) => event.preventDefault());
    byId("copy-tiles").addEventListener("click", ({ target }) => copy(target, this.shown.tiles));
  }

  /** `counts` are the search's collections, as buckets. */
  listSources(counts, target) {
    byId("source").replaceChildren(
      ...(target?.item ? [option(SCENE, "The chosen scene")] : []),
      ...counts.map(({ key, frequency }) => option(key, `${key} mosaic (${frequency.toLocaleString("en")})`)),
      option("off", "Footprints only"),
    );
    byId("source").value = target ? (target.item ? SCENE : target.collection) : "off";
  }

  show(target) {
    const { view, mask, stretch } = currentState();
    byId("mask").checked = Boolean(mask);
    byId("stretch").checked = Boolean(stretch);
    return this.#latest.run(JSON.stringify([target?.url, target?.search, view, mask, stretch]), async (signal) => {
      this.#say("");
      byId("layer").setAttribute("aria-busy", true);
      if (target?.url !== this.shown?.url) this.#draw(null);
      try {
        this.#draw(await this.#describe(target, { view, mask, stretch }, signal));
      } catch (error) {
        if (signal.aborted) return;
        this.#draw(null);
        this.#say(error.message);
      }
      if (!signal.aborted) byId("layer").removeAttribute("aria-busy");
    });
  }

  async #describe(target, { view: wanted, mask, stretch }, signal) {
    const canBeDrawn = target && target.item?.geometry !== null;
    const presets = canBeDrawn ? await this.#presetsOf(target, signal) : [];
    const singles = canBeDrawn ? assetViews(target.item) : [];
    const views = [...presets, ...singles];
    const view = wanted.startsWith(CUSTOM) ? customView(wanted) : views.find(({ name }) => name === wanted) ?? views[0];
    this.#listViews(canBeDrawn, presets, singles, view);
    if (!canBeDrawn) return null;

    const isRaw = presets.length > 0 && presets.every(({ parameters }) => parameters.units === "stored");
    const parameters = { ...target.search, ...view?.parameters, ...(isRaw && { units: "stored" }), mask, rescale: stretch && "auto" };
    const { "granary:legend": legend } = await fetchJson(withQuery(`${target.url}/WebMercatorQuad/tilejson.json`, parameters), signal);
    const tiles = withQuery(`${target.url}/tiles/WebMercatorQuad/{z}/{x}/{y}.png`, parameters);
    return legend ? { ...target, legend, tiles, isRaw, bands: legend.inputs } : null;
  }

  async #presetsOf(target, signal) {
    const url = withQuery(`${target.url}/presets`, target.search);
    if (url !== this.#presets.url) this.#presets = { url, views: presetViews((await fetchJson(url, signal)).presets) };
    return this.#presets.views;
  }

  #listViews(isEnabled, presets, singles, view) {
    const group = (label, members) =>
      members.length ? [element("optgroup", { label }, members.map(({ name, title }) => option(name, title)))] : [];
    byId("view").replaceChildren(
      ...(view ? [] : [option("", isEnabled ? "Its first band" : "No imagery")]),
      ...group("Presets", presets),
      ...group("Single assets", singles),
      option(CUSTOM, "Bands or a formula…"),
    );
    byId("view").value = view?.name ?? "";
    byId("formula").hidden = view?.name !== CUSTOM;
    byId("formula").value = view?.text ?? "";
    for (const id of ["view", "mask", "stretch"]) byId(id).disabled = !isEnabled;
  }

  #askForFormula() {
    const formula = byId("formula");
    formula.value = this.shown?.legend.bands.join(",") ?? "";
    formula.hidden = false;
    formula.focus();
    formula.select();
  }

  #draw(shown) {
    this.shown = shown;
    let isExplained = false;
    // An image that fails keeps the server's reason to itself.
    const onError = (url) => {
      if (isExplained) return;
      isExplained = true;
      this.#map.leaflet.once("zoomstart", () => {
        isExplained = false;
        this.#say("");
      });
      fetchFile(url).catch((error) => error.message).then((reason) => {
        if (shown === this.shown) this.#say(`Some tiles could not be drawn. ${typeof reason === "string" ? reason : ""}`);
      });
    };
    this.#map.showImagery(shown?.tiles, { bbox: shown?.item?.bbox, minZoom: shown?.minZoom, onError });
    byId("copy-tiles").disabled = byId("clip").disabled = !shown;
    this.#onChange();
  }
}
