// The search, as the page's URL holds it and as the API wants it.

const PAGE_SIZE = 30;
const FILTER_DEFAULTS = { bbox: "", start: "", end: "", cloud: "100", light: "", id: "", superseded: "", sort: "newest" };
const DISPLAY_DEFAULTS = { item: "", mosaic: "", view: "", stretch: "", mask: "", point: "", series: "" };
const DEFAULTS = { ...FILTER_DEFAULTS, ...DISPLAY_DEFAULTS };
const LIGHTS = new Map([["day", '"view:sun_elevation" > 0'], ["night", '"view:sun_elevation" <= 0']]);
const CURRENT = "(deprecated IS NULL OR deprecated = false)";
const NEWEST = { field: "properties.datetime", direction: "desc" };
const ORDERS = new Map([
  ["newest", [NEWEST]],
  ["oldest", [{ ...NEWEST, direction: "asc" }]],
  ["clearest", [{ field: "properties.eo:cloud_cover", direction: "asc" }, NEWEST]],
]);
// A whole item is tens of kilobytes, and the list shows little of it.
const LISTED_FIELDS = [
  "id", "collection", "geometry", "bbox", "assets.thumbnail",
  "properties.datetime", "properties.eo:cloud_cover", "properties.deprecated", "properties.view:sun_elevation",
];

/** A search that cannot be sent. The message says what to change. */
export class QueryError extends Error {}

/** The state in URL parameters or in the form's data. Its values are text, as typed. */
export function readState(parameters) {
  const entries = Object.entries(DEFAULTS).map(([name, fallback]) => [name, parameters.get(name)?.trim() || fallback]);
  return { ...Object.fromEntries(entries), collections: parameters.getAll("collection"), sensors: parameters.getAll("sensor") };
}

/** Only the part of the state that the form of filters sets. */
export function readFilters(parameters) {
  return Object.fromEntries(Object.entries(readState(parameters)).filter(([name]) => !(name in DISPLAY_DEFAULTS)));
}

export function stateToSearch(state) {
  const parameters = new URLSearchParams(state.collections.map((id) => ["collection", id]));
  for (const sensor of state.sensors) parameters.append("sensor", sensor);
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    if (state[name] !== fallback) parameters.set(name, state[name]);
  }
  const text = parameters.toString().replaceAll("%2C", ",").replaceAll("%2F", "/");
  return text && `?${text}`;
}

/** The part of the state that decides the results, for comparing. */
export const filtersOf = (state) => stateToSearch({ ...state, ...DISPLAY_DEFAULTS });

export function parseBox(text) {
  if (!text) return null;
  const box = text.split(/\s*,\s*|\s+/).map((part) => (part ? Number(part) : NaN));
  const [west, south, east, north] = box;
  if (box.length !== 4 || !box.every(Number.isFinite)) {
    throw new QueryError("The area needs four numbers: west, south, east, north.");
  }
  if (Math.abs(west) > 180 || Math.abs(east) > 180 || south < -90 || north > 90 || south > north) {
    throw new QueryError("Longitudes run from −180 to 180 and latitudes from −90 to 90, south before north.");
  }
  return box;
}

function period({ start, end }) {
  for (const day of [start, end]) {
    if (day && !/^\d{4}-\d\d-\d\d$/.test(day)) throw new QueryError(`“${day}” is not a date such as 2024-05-31.`);
  }
  if (start && end && start > end) throw new QueryError("The first date is after the last.");
  if (!start && !end) return undefined;
  return `${start ? `${start}T00:00:00Z` : ".."}/${end ? `${end}T23:59:59.999999Z` : ".."}`;
}

export function parsePoint(text) {
  const point = text.split(",").map((part) => (part ? Number(part) : NaN));
  return point.length === 2 && Math.abs(point[0]) <= 180 && Math.abs(point[1]) <= 90 ? point : null;
}

const literal = (text) => `'${text.replaceAll("'", "''")}'`;

/** In CQL2 text. */
function conditions(state) {
  const cloud = Number(state.cloud);
  if (!(cloud >= 0 && cloud <= 100)) throw new QueryError("Cloud cover is a number from 0 to 100.");
  if (state.light && !LIGHTS.has(state.light)) throw new QueryError("The light is “day” or “night”.");
  return [
    cloud < 100 && `"eo:cloud_cover" <= ${cloud}`,
    LIGHTS.get(state.light),
    state.sensors.length && `A_CONTAINS("aster:sensors", (${state.sensors.map(literal).join(", ")}))`,
    state.id && `id LIKE ${literal(`%${state.id.replace(/[%_\\]/g, "\\$&")}%`)}`,
  ].filter(Boolean);
}

/** What the state matches, as /search and /aggregate take it. */
export function matchBody(state) {
  const filter = [...conditions(state), ...(state.superseded ? [] : [CURRENT])].join(" AND ");
  return {
    bbox: parseBox(state.bbox) ?? undefined,
    datetime: period(state),
    collections: state.collections.length ? state.collections : undefined,
    ...(filter && { "filter-lang": "cql2-text", filter }),
  };
}

export function searchBody(state) {
  if (!ORDERS.has(state.sort)) throw new QueryError(`There is no order “${state.sort}”.`);
  return { limit: PAGE_SIZE, sortby: ORDERS.get(state.sort), fields: { include: LISTED_FIELDS }, ...matchBody(state) };
}

/** The same search, as a mosaic or a time series takes it. Those leave superseded scenes out by themselves. */
export function searchParameters(state) {
  const sign = { asc: "", desc: "-" };
  const order = state.sort === "newest" ? [] : ORDERS.get(state.sort);
  const parameters = {
    bbox: parseBox(state.bbox)?.join(","),
    datetime: period(state),
    filter: conditions(state).join(" AND "),
    sortby: order.map(({ field, direction }) => sign[direction] + field.replace("properties.", "")).join(","),
  };
  return Object.fromEntries(Object.entries(parameters).filter(([, value]) => value));
}
