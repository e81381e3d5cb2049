// Ties the page together: `follow` shows whatever the URL says.

import { currentState, go, watchAddress } from "./address.js";
import * as api from "./api.js";
import { overlaps } from "./boxes.js";
import { openClipDialog } from "./clip.js";
import { DENSITY_COLOURS, Density, fetchCells } from "./density.js";
import { hideDetail, showDetail, showDetailError, showPython } from "./detail.js";
import { byId } from "./dom.js";
import { fillForm, showCollections, watchForm } from "./filters.js";
import { IMAGERY_ZOOM, Layer, targetOf } from "./layer.js";
import { hideLegend, showDensityLegend, showImageLegend } from "./legend.js";
import { SceneMap } from "./map.js";
import { showProbe } from "./probe.js";
import { QueryError, filtersOf, matchBody, parsePoint, readFilters, searchBody } from "./query.js";
import { appendResults, cardOf, clearResults, markChosen, showCount, showNotice } from "./results.js";
import { pythonFor } from "./snippet.js";
import { showTimeline } from "./timeline.js";

const COLOURS = ["#ffb15c", "#ff8578", "#f2d95c", "#8fdc82", "#4fd6b8", "#c3e86b", "#6cc0ff", "#c9a0ff", "#ff9bd6", "#96a8ff"];
const NARROW = matchMedia("(max-width: 760px)");
/** The zoom level whose tiles tell the extent of a search. */
const EXTENT_CELL_ZOOM = 6;

const say = (text) => (byId("map-message").textContent = text);
const map = new SceneMap(byId("map"), say, clickMap);
const layer = new Layer(map, say, describeLayer);
const density = new Density(map.leaflet, (box) => goToImagery(box), showLegend);
let collections = new Map();
/**
 * The search on show: its `filters`, what it should `match` if they are sound, its `items` so far, the body of
 * its `next` page, and once known its `counts` by collection.
 */
let search = null;
/** The chosen scene: its `key`, and once it is no longer `pending`, its `item` if there is one. */
let scene = null;
let pin = "";

const colourOf = (id) => COLOURS[Math.max([...collections.keys()].indexOf(id), 0) % COLOURS.length];
const clearFilters = () => go(readFilters(new URLSearchParams()));

async function follow() {
  const state = currentState();
  fillForm(state);
  const loading = [filtersOf(state) === search?.filters || startSearch(state), followScene(state)];
  showLayer();
  await Promise.all(loading);
}

/** The collection that was asked for, or else the one with the most matches. */
function mosaicCollection() {
  const { mosaic } = currentState();
  const found = mosaic !== "off" && (search.counts?.find(({ key }) => key === mosaic) ?? search.counts?.[0]);
  return found ? collections.get(found.key) : undefined;
}

function showLayer() {
  // What is on the map stays there until it is known what replaces it.
  if (scene?.pending || (!scene?.item && !search.counts)) return;
  const collection = mosaicCollection();
  const target = scene?.item || collection ? targetOf(scene?.item, collection, currentState()) : null;
  layer.listSources(search.counts ?? [], target);
  density.show(search.match, target?.minZoom ?? IMAGERY_ZOOM);
  if (!layer.show(target)) describeLayer();
}

/** Shows all that depends on what is drawn. */
function describeLayer() {
  const state = currentState();
  const point = showProbe(search.match && layer.shown, state);
  if (String(point) !== pin) map.showPin(point);
  pin = String(point);
  showLegend();
  if (!scene?.item) return;
  const meets = (box) => (box && scene.item.bbox && overlaps(box, scene.item.bbox) ? box : null);
  showPython(pythonFor(scene.item, { box: meets(search.match?.bbox), point: point && meets([...point, ...point]) && point, mask: state.mask }));
}

function showLegend() {
  if (map.showsImagery) showImageLegend(layer.shown.legend, Boolean(currentState().mask));
  else if (density.most) showDensityLegend(DENSITY_COLOURS, density.most);
  else hideLegend();
}

function clickMap(point, footprint) {
  if (map.showsImagery) go({ point: point.join(",") });
  else if (footprint) choose(footprint);
}

async function startSearch(state) {
  const isFirst = !search;
  search?.control.abort();
  const mine = (search = { filters: filtersOf(state), items: [], control: new AbortController() });
  map.showFootprints([]);
  try {
    [mine.next, mine.match] = [searchBody(state), matchBody(state)];
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    mine.counts = [];
    clearResults("No search");
    showNotice("Check the filters", error.message, ["Clear the filters", clearFilters]);
  }
  const box = mine.match?.bbox;
  map.showArea(box);
  showTimeline(mine.match && state);
  if (!mine.match) return;
  if (box && !state.item && !map.shows(box)) map.fit([box]);
  clearResults("Searching…");
  await Promise.all([loadPage(), loadCounts(mine)]);
  if (mine !== search) return;
  const isInView = mine.items.some(({ bbox }) => bbox && map.meets(bbox));
  const point = isFirst && parsePoint(state.point);
  // Its panel takes room from the map, which is about to be fitted.
  if (point && mosaicCollection()) byId("probe").hidden = false;
  if (!box && !currentState().item && (isFirst || !isInView)) await goToImagery(point ? [...point, ...point] : undefined);
  if (mine === search) showLayer();
}

async function loadCounts(mine) {
  try {
    const wanted = { ...mine.match, aggregations: ["total_count", "collection_frequency"] };
    const [total, byCollection] = await api.fetchCounts(wanted, mine.control.signal);
    mine.counts = byCollection.buckets;
    showCount(total.value);
  } catch {
    // The list reports a server that fails.
    mine.counts = [];
    if (mine === search) showCount(null);
  }
}

/** Moves the map to the scene on top of the mosaic, within `box` if there is one. */
async function goToImagery(box) {
  const mine = search;
  const collection = mosaicCollection();
  const inMosaic = (item) => item.bbox && (!collection || item.collection === collection.id);
  let items = box ? [] : mine.items.filter(inMosaic);
  if (!items.length && mine.items.length) {
    const body = { ...searchBody(currentState()), ...(box && { bbox: box }), ...(collection && { collections: [collection.id] }) };
    items = (await api.fetchPage(body, mine.control.signal).catch(() => ({ items: [] }))).items.filter(inMosaic);
  }
  const top = items.find(({ properties }) => properties["view:sun_elevation"] > 0) ?? items[0];
  const boxes = top ? [top.bbox] : box ? [box] : mine.items.map(({ bbox }) => bbox).filter(Boolean);
  if (mine === search && (box || !currentState().item)) map.fit(boxes);
}

async function showWholeSearch() {
  const cells = search?.match ? await fetchCells(search.match, EXTENT_CELL_ZOOM).catch(() => []) : [];
  map.fit(cells.map(({ box }) => box), EXTENT_CELL_ZOOM);
}

async function loadPage() {
  const mine = search;
  if (mine.isLoading) return;
  mine.isLoading = true;
  showNotice();
  try {
    const page = await api.fetchPage(mine.next, mine.control.signal);
    mine.items.push(...page.items);
    mine.next = page.next;
    appendResults(page, { colourOf, onChoose: choose, onPoint: (key) => map.point(key) });
    map.showFootprints(mine.items, colourOf);
    markChosen(currentState().item);
    if (!mine.items.length) explainEmptiness(mine.filters);
  } catch (error) {
    if (mine === search) report(error, "The search failed", mine.items.length ? loadPage : start);
  } finally {
    mine.isLoading = false;
  }
}

function explainEmptiness(filters) {
  if (!filters) showNotice("The catalog is empty", "Add products with “granary ingest”, or try “granary demo”.");
  else showNotice("Nothing matches", "Try a larger area, more dates or more cloud.", ["Clear the filters", clearFilters]);
}

function report(error, title, retry) {
  if (error.status !== 401) return showNotice(title, error.message, ["Try again", retry]);
  showNotice("This catalog needs a token", "Its operator can give you one.", ["Enter the token", askForToken]);
  askForToken();
}

function askForToken() {
  byId("token-message").textContent = api.hasToken()
    ? "The server refused that token."
    : "It is kept in a cookie until you close the browser.";
  byId("token-dialog").showModal();
}

async function choose(key) {
  // Another collection has other bands.
  const isAlike = key.startsWith(`${layer.shown?.collection}/`);
  await go({ item: key, ...(!isAlike && { view: "", series: "" }) });
  byId("detail").focus({ preventScroll: true });
  if (NARROW.matches) scrollTo(0, 0);
}

function closeScene() {
  const { key, item } = scene;
  go({ item: "", ...(item?.collection !== mosaicCollection()?.id && { view: "", series: "" }) });
  cardOf(key)?.focus();
}

async function followScene({ item: key }) {
  markChosen(key);
  if (key === (scene?.key ?? "")) return;
  scene?.control.abort();
  scene = key ? { key, pending: true, control: new AbortController() } : null;
  document.title = "Granary";
  map.outline(null);
  if (scene) await loadScene(scene);
  else hideDetail();
}

async function loadScene(mine) {
  try {
    mine.item = await api.fetchItem(mine.key, mine.control.signal);
  } catch (error) {
    if (mine !== scene) return;
    showDetailError(error.message, closeScene);
  }
  const { item } = mine;
  mine.pending = false;
  if (item) {
    const onZoom = () => map.fit(item.bbox ? [item.bbox] : []);
    document.title = `${item.id} · Granary`;
    showDetail(item, { collection: collections.get(item.collection), colour: colourOf(item.collection), onZoom, onClose: closeScene });
    map.outline(item);
    onZoom();
    const point = parsePoint(currentState().point);
    if (point && !(item.bbox && overlaps([...point, ...point], item.bbox))) go({ point: "" });
    if (!NARROW.matches) cardOf(mine.key)?.scrollIntoView({ block: "nearest" });
  }
  showLayer();
}

async function start() {
  search?.control.abort();
  scene?.control.abort();
  byId("forget-token").hidden = !api.hasToken();
  clearResults("Searching…");
  try {
    collections = new Map((await api.fetchCollections()).map((collection) => [collection.id, collection]));
  } catch (error) {
    clearResults("Not connected");
    report(error, "The catalog cannot be read", start);
    return;
  }
  search = scene = null;
  showCollections([...collections.values()], colourOf);
  await follow();
}

/** Resolves to whether a box was drawn. */
async function drawArea() {
  if (map.isDrawing) return map.stopDrawing();
  byId("draw").setAttribute("aria-pressed", true);
  if (NARROW.matches) scrollTo(0, 0);
  const box = await map.drawBox();
  byId("draw").setAttribute("aria-pressed", false);
  if (box) await go({ bbox: box.join(",") });
  return Boolean(box);
}

async function downloadBox() {
  const { shown } = layer;
  if (search.match?.bbox || (await drawArea())) openClipDialog(shown, currentState());
}

watchAddress(follow);
watchForm(go);
map.addButton("Show the whole search", showWholeSearch);
map.leaflet.on("zoomend", showLegend);
byId("source").addEventListener("change", ({ target }) => {
  const isInView = search.items.some(({ collection, bbox }) => collection === target.value && bbox && map.shows(bbox));
  if (target.value !== "off" && !isInView && !search.match?.bbox) goToImagery();
});
byId("draw").addEventListener("click", drawArea);
byId("clip").addEventListener("click", downloadBox);
byId("use-view").addEventListener("click", () => go({ bbox: map.viewBox.join(",") }));
byId("clear").addEventListener("click", clearFilters);
byId("more").addEventListener("click", loadPage);
byId("token-dialog").addEventListener("submit", ({ target }) => {
  api.setToken(target.elements.token.value.trim());
  target.reset();
  start();
});
byId("forget-token").addEventListener("click", () => {
  api.setToken("");
  location.reload();
});
addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || document.querySelector("dialog[open]")) return;
  if (map.isDrawing) map.stopDrawing();
  else if (!byId("probe").hidden) go({ point: "" });
  else if (scene) closeScene();
});

byId("filter-panel").open = !NARROW.matches;
start();
