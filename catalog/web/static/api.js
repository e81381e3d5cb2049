// Talks to the API that serves this page, and holds its token.

const ROOT = new URL(".", location.href);
const COOKIE = "granary_token";

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function respond(path, options) {
  let response;
  try {
    response = await fetch(new URL(path, ROOT), options);
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new ApiError("The server cannot be reached.", 0);
  }
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  const reason = [body.description, body.detail].find((text) => typeof text === "string");
  throw new ApiError(reason ?? `The server answered with status ${response.status}.`, response.status);
}

const request = async (path, options) => (await respond(path, options)).json();

function post(path, body, signal) {
  return request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal });
}

export const fetchJson = (url, signal) => request(url, { signal });
export const fetchFile = async (url, signal) => (await respond(url, { signal })).blob();

/** `parameters` that are empty are left out. */
export function withQuery(url, parameters) {
  const pairs = Object.entries(parameters).filter(([, value]) => value);
  const encode = (value) => encodeURIComponent(value).replace(/%2C|%3A|%2F/g, decodeURIComponent);
  return [url, pairs.map(([name, value]) => `${name}=${encode(value)}`).join("&")].filter(Boolean).join("?");
}

/** The answers to the aggregations that `body` names, in their order. */
export const fetchCounts = async (body, signal) => (await post("aggregate", body, signal)).aggregations;

const nextLink = (page) => page.links?.find((link) => link.rel === "next");

export async function fetchCollections() {
  const collections = [];
  for (let query = "?limit=100"; query; ) {
    const page = await request(`collections${query}`);
    collections.push(...page.collections);
    query = nextLink(page) && new URL(nextLink(page).href).search;
  }
  return collections;
}

/** One page of items. `next` is the body that asks for the page after it. */
export async function fetchPage(body, signal) {
  const page = await post("search", body, signal);
  const link = nextLink(page);
  const next = link && (link.merge ? { ...body, ...link.body } : link.body);
  return { items: page.features, next };
}

/** An item's name on this page and in its URL. */
export const keyOf = (item) => `${item.collection}/${item.id}`;

export const collectionUrl = (id) => new URL(`collections/${encodeURIComponent(id)}`, ROOT).href;

export function itemUrl(key) {
  const [collection, ...id] = key.split("/");
  return `${collectionUrl(collection)}/items/${encodeURIComponent(id.join("/"))}`;
}

export const fetchItem = (key, signal) => request(itemUrl(key), { signal });

/** The asset's address under the name by which the browser knows the server, or null if it is not served here. */
export function assetUrl(item, name) {
  const match = /\/items\/[^/]+(\/assets\/.+)$/.exec(item.assets?.[name]?.href ?? "");
  return match && itemUrl(keyOf(item)) + match[1];
}

export const isCog = (asset) => Boolean(asset?.type?.includes("cloud-optimized"));
export const isZarr = (asset) => Boolean(asset?.type?.includes("zarr"));

// A cookie, because images and downloads cannot carry a header.
export function setToken(token) {
  const secure = location.protocol === "https:" ? "; Secure" : "";
  const expiry = token ? "" : "; Max-Age=0";
  document.cookie = `${COOKIE}=${encodeURIComponent(token)}; Path=${ROOT.pathname}; SameSite=Strict${secure}${expiry}`;
}

export const hasToken = () => document.cookie.split("; ").some((pair) => pair.startsWith(`${COOKIE}=`));
