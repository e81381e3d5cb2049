// The map: footprints, imagery, the search area and the point that was asked about.

import { keyOf } from "./api.js";
import { COPIES, addGraticule, addLand } from "./basemap.js";
import { area, enclose, unwrap, wrap } from "./boxes.js";
import { button, element, shape } from "./dom.js";

const AREA_STYLE = { color: "#ffffff", weight: 1.5, dashArray: "5 5", fill: false, interactive: false };
const RESTING = { weight: 1.25, opacity: 0.8, fillOpacity: 0.04 };
const BEHIND_IMAGERY = { weight: 1, opacity: 0.45, fillOpacity: 0 };

const boundsOf = ([west, south, east, north], shift = 0) => L.latLngBounds([south, west + shift], [north, east + shift]);
const boxOf = (bounds) => wrap([bounds.getWest(), bounds.getSouth(), bounds.getEast(), bounds.getNorth()]);

function outlines(geometry, style) {
  const copy = (shift) => L.geoJSON(geometry, { ...style, style, coordsToLatLng: ([x, y]) => L.latLng(y, x + shift) });
  return COPIES.map(copy);
}

export class SceneMap {
  #map;
  #say;
  #footprints = new Map();
  #pointed = L.layerGroup();
  #shapes = L.layerGroup();
  #imagery = L.layerGroup();
  #pin = L.layerGroup();
  #area = L.layerGroup();
  #scene = L.layerGroup();
  #drawing = null;

  /** `say(text)` shows a message over the map. `onClick(point, key)` has the key of the footprint that was hit, if any. */
  constructor(container, say, onClick) {
    this.#say = say;
    const map = L.map(container, {
      minZoom: 1, maxZoom: 16, zoomControl: false, maxBounds: [[-90, -450], [90, 450]],
    });
    this.#map = map;
    container.addEventListener("keydown", ({ key, target }) => {
      if (key === "Enter" && target === container) map.fire("click", { latlng: map.getCenter(), originalEvent: {} });
    });
    map.on("click", ({ latlng, originalEvent }) => {
      const point = [latlng.wrap().lng, latlng.lat].map((degrees) => Number(degrees.toFixed(5)));
      onClick(point, originalEvent.footprintKey);
    });
    map.attributionControl.setPrefix(false).addAttribution("Leaflet · Made with Natural Earth");
    L.control.zoom({ position: "bottomright" }).addTo(map);
    L.control.scale({ imperial: false }).addTo(map);
    addGraticule(map);
    // Under the tiles, so that no line crosses the imagery.
    map.createPane("footprints").style.zIndex = 180;
    map.setView([20, 60], 2);
    map.on("zoomend", () => this.#restyle());
    map.on("moveend", () => this.#markLoading());
    for (const group of [this.#shapes, this.#pointed, this.#area, this.#scene, this.#imagery, this.#pin]) group.addTo(map);
    addLand(map).catch(() => say("The world outline could not be loaded."));
    // A panel that opens must not move the place that was just clicked.
    new ResizeObserver(() => map.invalidateSize({ pan: false })).observe(container);
  }

  get leaflet() {
    return this.#map;
  }

  /** A button with a globe, above those that zoom. */
  addButton(label, onclick) {
    const globe = shape("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" },
      shape("path", { d: "M8 1a7 7 0 1 0 0 14a7 7 0 1 0 0-14a3 7 0 1 0 0 14a3 7 0 1 0 0-14M1 8h14" }));
    const control = element("div", { class: "leaflet-bar" }, button(globe, { class: "globe", title: label, "aria-label": label, onclick }));
    L.DomEvent.disableClickPropagation(control);
    Object.assign(L.control({ position: "bottomright" }), { onAdd: () => control }).addTo(this.#map);
  }

  /** Whether any of a box is in view. */
  meets(box) {
    return COPIES.some((shift) => this.#map.getBounds().intersects(boundsOf(unwrap(box), shift)));
  }

  get viewBox() {
    return boxOf(this.#map.getBounds());
  }

  /** Whether a box is in view and large enough to see, as one that was just drawn is. */
  shows(box) {
    const view = this.#map.getBounds().pad(0.01);
    const isInView = COPIES.some((shift) => view.contains(boundsOf(unwrap(box), shift)));
    return isInView && area(box) > area(this.viewBox) / 50;
  }

  fit(boxes, maxZoom = 13) {
    if (!boxes.length) return;
    this.#map.invalidateSize();
    this.#map.fitBounds(boundsOf(enclose(boxes)), { padding: [16, 16], maxZoom, animate: false });
  }

  showFootprints(items, colourOf) {
    this.#shapes.clearLayers();
    this.#footprints.clear();
    this.point(null);
    // Large footprints go underneath, where they cannot take the clicks meant for small ones.
    for (const item of items.filter((found) => found.geometry).sort((a, b) => area(b.bbox) - area(a.bbox))) {
      const color = colourOf(item.collection);
      const footprint = L.featureGroup(outlines(item.geometry, { color, pane: "footprints" })).addTo(this.#shapes);
      footprint.on("click", ({ originalEvent }) => (originalEvent.footprintKey = keyOf(item)));
      footprint.on("mouseover", () => this.point(keyOf(item))).on("mouseout", () => this.point(null));
      // Leaflet would take a string as markup.
      footprint.bindTooltip(element("span", {}, item.id), { sticky: true });
      this.#footprints.set(keyOf(item), { footprint, geometry: item.geometry, color });
    }
    this.#restyle();
  }

  /** Stress one footprint, or none. */
  point(key) {
    this.#pointed.clearLayers();
    if (!this.#footprints.has(key)) return;
    const { geometry, color } = this.#footprints.get(key);
    const style = { color, weight: 2.5, fill: false, interactive: false };
    for (const outline of outlines(geometry, style)) outline.addTo(this.#pointed);
  }

  #restyle() {
    const style = this.showsImagery ? BEHIND_IMAGERY : RESTING;
    // Over imagery a click asks for values, so footprints keep out of the pointer's way.
    this.#map.getContainer().classList.toggle("has-imagery", this.showsImagery);
    for (const { footprint } of this.#footprints.values()) footprint.setStyle(style);
  }

  showArea(box) {
    this.#area.clearLayers();
    if (box) for (const shift of COPIES) L.rectangle(boundsOf(unwrap(box), shift), AREA_STYLE).addTo(this.#area);
  }

  outline(item) {
    this.#scene.clearLayers();
    const style = { color: "#ffffff", weight: 1.5, fill: false, interactive: false };
    if (item?.geometry) for (const outline of outlines(item.geometry, style)) outline.addTo(this.#scene);
  }

  /** Draw `tiles`, a URL template, or nothing. `onError` gets the address of each tile that fails. */
  showImagery(tiles, { bbox, minZoom, onError } = {}) {
    this.#imagery.clearLayers();
    const places = bbox ? COPIES.map((shift) => boundsOf(unwrap(bbox), shift)) : [undefined];
    for (const bounds of tiles ? places : []) {
      const layer = L.tileLayer(tiles, { bounds, minZoom }).on("tileerror", ({ tile }) => onError(tile.src));
      layer.on("loading load", () => this.#markLoading()).addTo(this.#imagery);
    }
    this.#markLoading();
    this.#restyle();
  }

  #markLoading() {
    const isLoading = this.showsImagery && this.#imagery.getLayers().some((layer) => layer.isLoading());
    this.#map.getContainer().classList.toggle("is-loading", isLoading);
  }

  get showsImagery() {
    return this.#imagery.getLayers().some(({ options }) => this.#map.getZoom() >= options.minZoom);
  }

  showPin(point) {
    this.#pin.clearLayers();
    if (!point) return;
    const icon = L.divIcon({ className: "pin", iconSize: [16, 16] });
    const places = COPIES.map((shift) => L.latLng(point[1], point[0] + shift));
    for (const place of places) L.marker(place, { icon, interactive: false, keyboard: false }).addTo(this.#pin);
    const distance = (place) => Math.abs(place.lng - this.#map.getCenter().lng);
    this.#map.invalidateSize({ pan: false });
    this.#map.panInside(places.sort((a, b) => distance(a) - distance(b))[0], { padding: [24, 24] });
  }

  get isDrawing() {
    return this.#drawing !== null;
  }

  /** Let the user drag out a box by mouse or finger. Resolves to the box, or to null if it is given up. */
  drawBox() {
    const map = this.#map;
    const sheet = element("div", { class: "drawing-sheet" });
    const sketch = L.rectangle([[0, 0], [0, 0]], AREA_STYLE);
    map.getContainer().after(sheet);
    this.#say("Drag across the map to set the area.");
    return new Promise((resolve) => {
      let start = null;
      const dragged = (event) => L.latLngBounds(start, map.mouseEventToLatLng(event));
      this.#drawing = (box) => {
        sheet.remove();
        sketch.remove();
        this.#drawing = null;
        this.#say("");
        resolve(box);
      };
      sheet.addEventListener("pointerdown", (event) => {
        sheet.setPointerCapture(event.pointerId);
        start = map.mouseEventToLatLng(event);
      });
      sheet.addEventListener("pointermove", (event) => start && sketch.setBounds(dragged(event)).addTo(map));
      sheet.addEventListener("pointerup", (event) => start && this.#drawing(boxOf(dragged(event))));
      sheet.addEventListener("pointercancel", () => this.stopDrawing());
    });
  }

  stopDrawing() {
    this.#drawing?.(null);
  }
}
