// Zoomed out, the map shows how many scenes have their centre in each cell.

import { Latest } from "./address.js";
import { fetchCounts } from "./api.js";
import { COPIES } from "./basemap.js";
import { wrap } from "./boxes.js";
import { element } from "./dom.js";
import { counted } from "./format.js";

export const DENSITY_COLOURS = ["#7a5cc4", "#b857a6", "#e86a74", "#f99a4e", "#f7dc5c"];
/** A cell is a map tile of so many zoom levels further in, which makes it 16 pixels wide. */
const FINER_BY = 4;
const WORLD_ZOOM = 3;

function cellBox(key) {
  const [zoom, x, y] = key.split("/").map(Number);
  const longitude = (column) => (360 * column) / 2 ** zoom - 180;
  const latitude = (row) => (180 / Math.PI) * Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / 2 ** zoom)));
  return [longitude(x), latitude(y + 1), longitude(x + 1), latitude(y)];
}

export async function fetchCells(match, zoom, signal) {
  const wanted = { aggregations: ["centroid_geotile_grid_frequency"], centroid_geotile_grid_frequency_precision: zoom };
  const [{ buckets }] = await fetchCounts({ ...match, ...wanted }, signal);
  return buckets.map(({ key, frequency }) => ({ box: cellBox(key), count: frequency }));
}

export class Density {
  /** The count of the fullest cell, or 0 if none is shown. */
  most = 0;
  #map;
  #onChange;
  #cells = L.layerGroup();
  #latest = new Latest();
  #match = null;
  #belowZoom = 0;

  /** `onChoose(box)` is called for a cell that is clicked. */
  constructor(map, onChoose, onChange) {
    [this.#map, this.#onChange, this.onChoose] = [map, onChange, onChoose];
    map.createPane("density").style.zIndex = 350;
    this.#cells.addTo(map);
    map.on("moveend", () => this.#update());
  }

  /** `match` is the search, or null. */
  show(match, belowZoom) {
    [this.#match, this.#belowZoom] = [match, belowZoom];
    this.#update();
  }

  #update() {
    const zoom = this.#map.getZoom();
    const view = this.#map.getBounds().pad(0.2);
    const inView = wrap([view.getWest(), view.getSouth(), view.getEast(), view.getNorth()]);
    const match = this.#match && zoom < this.#belowZoom &&
      { ...this.#match, bbox: this.#match.bbox ?? (zoom > WORLD_ZOOM ? inView : undefined) };
    this.#latest.run(JSON.stringify(match && [match, zoom]), async (signal) => {
      // The list reports a server that fails.
      const cells = match ? await fetchCells(match, zoom + FINER_BY, signal).catch(() => []) : [];
      if (!signal.aborted) this.#draw(cells, zoom > WORLD_ZOOM && !this.#match?.bbox ? view : null);
    });
  }

  #draw(cells, view) {
    this.#cells.clearLayers();
    this.most = Math.max(0, ...cells.map(({ count }) => count));
    for (const { box, count } of cells) {
      const share = this.most > 1 ? Math.log(count) / Math.log(this.most) : 0;
      const fillColor = DENSITY_COLOURS[Math.round(share * (DENSITY_COLOURS.length - 1))];
      const style = { pane: "density", className: "cell", stroke: false, fillColor, fillOpacity: 0.85, bubblingMouseEvents: false };
      for (const shift of COPIES) {
        const bounds = L.latLngBounds([box[1], box[0] + shift], [box[3], box[2] + shift]);
        if (view && !view.intersects(bounds)) continue;
        L.rectangle(bounds, style)
          .bindTooltip(() => element("span", {}, counted(count, "scene")))
          .on("click", () => this.onChoose(box))
          .addTo(this.#cells);
      }
    }
    this.#onChange();
  }
}
