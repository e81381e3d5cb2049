// The form of filters.

import { byId, dot, element } from "./dom.js";
import { readFilters } from "./query.js";

const form = byId("filters");

export function showCollections(collections, colourOf) {
  const chip = ({ id, title }) =>
    element("label", { class: "chip", title },
      element("input", { type: "checkbox", name: "collection", value: id }), dot(colourOf(id)), id);
  byId("collections").replaceChildren(...collections.map(chip));
  byId("sensors").hidden = !collections.some(({ summaries }) => summaries?.instruments?.includes("aster"));
}

function describeCloud() {
  const limit = form.elements.cloud.value;
  byId("cloud-text").textContent = limit === "100" ? "Any" : `Known, and ${limit}% or less`;
}

export function fillForm(state) {
  for (const name of ["bbox", "start", "end", "cloud", "light", "id", "sort"]) {
    // Setting a date, even to its own value, would break off the typing of it.
    if (form.elements[name].value !== state[name]) form.elements[name].value = state[name];
  }
  form.elements.superseded.checked = Boolean(state.superseded);
  for (const box of form.querySelectorAll("[name=collection]")) box.checked = state.collections.includes(box.value);
  for (const box of form.querySelectorAll("[name=sensor]")) box.checked = state.sensors.includes(box.value);
  describeCloud();
}

/** Calls `onChange` with the filters that the form describes. */
export function watchForm(onChange) {
  const report = (event) => {
    event.preventDefault();
    // A date field reports each digit of a year: 0002, 0020, 0202.
    if (event.target.type === "date" && event.target.value.startsWith("0")) return;
    onChange(readFilters(new FormData(form)));
  };
  form.addEventListener("submit", report);
  form.addEventListener("change", report);
  byId("sort").addEventListener("change", report);
  form.elements.cloud.addEventListener("input", describeCloud);
}
