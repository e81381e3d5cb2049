// The panel of a point that was clicked: its spectrum in one scene, or one band's values over time.

import { Latest, go } from "./address.js";
import { collectionUrl, fetchJson, fetchPage, itemUrl, keyOf, withQuery } from "./api.js";
import { button, byId, element, option } from "./dom.js";
import { formatNumber, formatPoint, formatQuantity, formatTime, formatUnit } from "./format.js";
import { plot, timeAxis, wavelengthAxis } from "./plot.js";
import { parsePoint, searchBody, searchParameters } from "./query.js";

/** How far down the mosaic to look for the scene that shows at a point. */
const MOST_SCENES_TRIED = 12;
const OPEN_TABLE_ROWS = 16;

const panel = byId("probe");
const latest = new Latest();
const hint = (text) => element("p", { class: "hint" }, text);
const hasValue = ({ value }) => value !== null;
const choose = (key) => go({ item: key });
let lastSpectrum = {};

async function readScene(key, point, options, signal) {
  const url = `${itemUrl(key)}/point/${point}`;
  try {
    return { key, ...(await fetchJson(withQuery(url, options), signal)), csv: withQuery(`${url}.csv`, options) };
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}

/** The values of the scene that the map shows at the point, or else of the first that is there. */
async function readSpectrum(shown, point, state, options, signal) {
  if (shown.item) return readScene(keyOf(shown.item), point, options, signal);
  // The mosaic's box chooses whole scenes, so it goes into the filter, and the point takes its place.
  const { bbox, filter, ...body } = searchBody({ ...state, superseded: "", collections: [shown.collection] });
  const { items } = await fetchPage({
    ...body, limit: MOST_SCENES_TRIED, intersects: { type: "Point", coordinates: point },
    filter: bbox ? `${filter} AND S_INTERSECTS(geometry, BBOX(${bbox}))` : filter,
  }, signal);
  const isDrawn = ({ values }) => shown.bands.every((name) => values.some((row) => row.band === name && hasValue(row)));
  let first = null;
  for (const item of items) {
    const found = await readScene(keyOf(item), point, options, signal);
    if (found && isDrawn(found)) return found;
    first ??= found;
  }
  return first;
}

/** A chart for each quantity among the rows, since reflectance and temperature cannot share an axis. */
function charts(rows, pointOf, axis, onChoose) {
  const titleOf = ({ quantity, unit }) => formatQuantity(quantity, unit);
  return [...new Set(rows.filter(hasValue).map(titleOf))].map((title) => {
    const points = rows.filter((row) => titleOf(row) === title).map((row) => ({ y: row.value, ...pointOf(row) }));
    return plot(title, points.sort((a, b) => a.x - b.x), axis, onChoose);
  });
}

function table(rows, cellsOf, isOpen) {
  const value = (row) => (hasValue(row) ? `${formatNumber(row.value)} ${formatUnit(row.unit)}`.trim() : "no value");
  const line = (row) => element("tr", { title: row.reason }, [...cellsOf(row), value(row)].map((text) => element("td", {}, text)));
  return element("details", { open: isOpen && rows.length <= OPEN_TABLE_ROWS ? "" : null },
    element("summary", {}, rows.length === 1 ? "The value" : `All ${rows.length} values`),
    element("table", { class: "values" }, element("tbody", {}, rows.map(line))));
}

function notes(rows, { placed_by: placedBy, cloud_mask: cloudMask }) {
  const reason = rows.find((row) => row.reason)?.reason;
  return [
    reason && hint(reason),
    !reason && !rows.some(hasValue) && hint("Every value here is fill, bad, saturated or hidden as cloud."),
    placedBy && element("p", { class: "flag" }, "The scene is placed by its corners only, so this pixel may lie elsewhere."),
    cloudMask === "not tested" && hint("This scene could not be tested for cloud."),
  ].filter(Boolean);
}

function spectrumView(found, shown) {
  const spectral = found.values.filter(({ wavelength }) => wavelength !== null);
  const nanometres = ({ wavelength }) => (wavelength === null ? "" : `${Math.round(wavelength)} nm`);
  const pointOf = (row) => ({ x: row.wavelength, label: `${row.band}, ${nanometres(row)}` });
  return [
    !shown.item && element("p", { class: "probed-scene" }, element("span", {}, formatTime(found.datetime)),
      button(found.id, { class: "link", title: "Open this scene", onclick: () => choose(found.key) })),
    ...(spectral.length > 1 ? charts(spectral, pointOf, wavelengthAxis) : []),
    ...notes(found.values, found),
    table(found.values, (row) => [row.band, nanometres(row)], !shown.item || spectral.length < 2),
  ];
}

async function seriesView(found, shown, point, state, options, signal) {
  const bands = new Map([state.series, ...(found?.values ?? []).map(({ band }) => band)].map((band) => [band, band]));
  for (const { band, wavelength } of found?.values ?? []) if (wavelength) bands.set(band, `${band} · ${Math.round(wavelength)} nm`);
  const select = element("select", { "aria-label": "Band", onchange: () => go({ series: select.value }) },
    [...bands].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true })).map(([band, label]) => option(band, label)));
  select.value = state.series;
  const url = `${collectionUrl(shown.collection)}/point/${point}`;
  const parameters = { ...searchParameters(state), sortby: "", bands: state.series, ...options };
  let values;
  try {
    ({ values } = await fetchJson(withQuery(url, parameters), signal));
  } catch (error) {
    return { content: [select, hint(error.message)] };
  }
  if (!values.length) return { content: [select, hint(`No scene of ${shown.collection} in this search has this band here.`)] };
  const pointOf = (row) => ({ x: Date.parse(row.datetime), label: row.datetime.slice(0, 10), key: keyOf(row) });
  const untested = values.filter((row) => row.cloud_mask === "not tested").length;
  const content = [
    select,
    ...charts(values, pointOf, timeAxis, ({ key }) => choose(key)),
    ...notes(values, { placed_by: values[0].placed_by }),
    untested > 0 && hint(`${untested} of these scenes could not be tested for cloud.`),
    table(values, (row) => [formatTime(row.datetime)], !shown.item),
  ];
  return { content, csv: withQuery(`${url}.csv`, parameters) };
}

function render(point, state, shown, { content, csv }) {
  const tab = (label, isChosen, series) => button(label, { "aria-pressed": isChosen, onclick: () => go({ series }) });
  const focused = panel.contains(document.activeElement) && [...panel.querySelectorAll("button, select")].indexOf(document.activeElement);
  panel.replaceChildren(
    element("header", {}, element("h2", {}, formatPoint(point)),
      button("×", { class: "close", "aria-label": "Close the point", onclick: () => go({ point: "" }) })),
    element("div", { class: "tabs" },
      tab("Spectrum", !state.series, ""), tab("Time series", Boolean(state.series), state.series || shown.bands[0]),
      csv && element("a", { href: csv, download: "" }, "Download CSV")),
    ...content.filter(Boolean));
  panel.removeAttribute("aria-busy");
  if (focused !== false) panel.querySelectorAll("button, select")[focused]?.focus();
}

/** `shown` is the layer on the map. With none, or with no point in the state, the panel closes. */
export function showProbe(shown, state) {
  const point = shown && parsePoint(state.point);
  const options = { mask: state.mask, units: shown?.isRaw && "stored" };
  const place = JSON.stringify(point && [point, shown.url, searchParameters(state), shown.bands, options]);
  panel.hidden = !point;
  latest.run(place + state.series, async (signal) => {
    if (!point) return panel.replaceChildren();
    if (!panel.children.length) render(point, state, shown, { content: [hint("Reading…")] });
    panel.setAttribute("aria-busy", true);
    let view;
    try {
      if (lastSpectrum.place !== place) lastSpectrum = { place, found: await readSpectrum(shown, point, state, options, signal) };
      const { found } = lastSpectrum;
      if (state.series) view = await seriesView(found, shown, point, state, options, signal);
      else if (found) view = { content: spectrumView(found, shown), csv: found.csv };
      else view = { content: [hint(shown.item ? "This point lies outside the scene." : "The mosaic has no scene here.")] };
    } catch (error) {
      view = { content: [hint(error.message)] };
    }
    return signal.aborted || render(point, state, shown, view);
  });
  return point;
}
