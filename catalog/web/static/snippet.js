// Python that loads a scene through this server.

import { hasToken, itemUrl, keyOf } from "./api.js";
import { unwrap } from "./boxes.js";

// A JSON string is a Python string too, whatever the catalog put in it.
const quoted = JSON.stringify;

function call(name, parts) {
  return [`${name}(`, ...parts.filter(Boolean).map((part) => `    ${part},`), ")"];
}

function middleOf(bbox) {
  const [west, south, east, north] = unwrap(bbox);
  return [(((west + east) / 2 + 540) % 360) - 180, (south + north) / 2].map((degrees) => Number(degrees.toFixed(5)));
}

/** `box` and `point` may be null. The token is read from the environment, and never shown. */
export function pythonFor(item, { box, point, mask }) {
  const images = Object.values(item.assets).filter(({ bands, roles }) => bands && roles?.includes("data"));
  const light = images.flatMap(({ bands }) => bands).filter((band) => "eo:center_wavelength" in band);
  const isRaw = light.length > 0 && !light.some((band) => "raster:scale" in band);
  const token = hasToken() && 'token=os.environ["GRANARY_TOKEN"]';
  const options = [isRaw && 'units="stored"', mask && `mask=${quoted(mask)}`, token];
  // A swath has no map grid to be loaded onto.
  const isGridded = [item.properties, ...images].some((fields) => "proj:transform" in fields);
  const place = item.bbox && images.length > 0 && (point ?? (isGridded ? null : middleOf(item.bbox)));
  const blocks = [
    [token && "import os", "import granary"].filter(Boolean),
    [`url = ${quoted(itemUrl(keyOf(item)))}`],
    isGridded
      ? ["# Every measured band, read when it is used.",
        ...call("scene = granary.load", ["[url]", box && `bbox=[${box.join(", ")}]`, ...options, "chunks={}"])]
      : ["# The arrays as stored, in the sensor's geometry.", `tree = granary.open_item(${["url", token].filter(Boolean).join(", ")})`],
    place && call("spectrum = granary.sample", ["[url]", `[(${place.join(", ")})]`, ...options]),
  ];
  return `${blocks.filter(Boolean).map((lines) => lines.join("\n")).join("\n\n")}\n`;
}
