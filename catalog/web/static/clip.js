// The dialog that downloads the search's box from one scene.

import { fetchFile, fetchPage, itemUrl, keyOf, withQuery } from "./api.js";
import { byId, element, option } from "./dom.js";
import { formatTime, measure } from "./format.js";
import { parseBox, searchBody } from "./query.js";

const MOST_SCENES = 100;
const KEEP_FILE_MILLISECONDS = 60_000;

const dialog = byId("clip-dialog");
const { elements: fields } = dialog.querySelector("form");
let wanted = null;

const say = (text) => (byId("clip-message").textContent = text);

function sceneOption(item) {
  const facts = [formatTime(item.properties.datetime), measure(item.properties["eo:cloud_cover"], "% cloud"), item.id];
  return option(keyOf(item), facts.filter(Boolean).join(" · "));
}

/** `shown` is the layer on the map. The state has a box. */
export async function openClipDialog(shown, state) {
  const mine = (wanted = { box: parseBox(state.bbox), mask: state.mask, control: new AbortController() });
  byId("clip-box").textContent = `${mine.box.join(", ")}, north-up in the scene's own projection${state.mask && ", with cloud hidden"}.`;
  fields.bands.replaceChildren(option("", "All measured bands"), option(shown.bands.join(","), shown.bands.join(", ")));
  fields.units.value = shown.isRaw ? "stored" : "auto";
  fields.scene.replaceChildren();
  fields.save.disabled = true;
  say("");
  dialog.showModal();
  try {
    const body = { ...searchBody({ ...state, collections: [shown.collection] }), limit: MOST_SCENES };
    const items = shown.item ? [shown.item] : (await fetchPage(body, mine.control.signal)).items;
    fields.scene.replaceChildren(...items.map(sceneOption));
    fields.save.disabled = !items.length;
    if (!items.length) say(`No scene of ${shown.collection} meets this box.`);
  } catch (error) {
    if (!mine.control.signal.aborted) say(error.message);
  }
}

// Fetched and not linked, so that a refusal is shown here and not saved as the file.
async function download(event) {
  event.preventDefault();
  const { box, mask, control } = wanted;
  const [key, format] = [fields.scene.value, fields.format.value];
  const parameters = { bands: fields.bands.value, units: fields.units.value, resolution: fields.resolution.value, mask };
  fields.save.disabled = true;
  say("Cutting it out…");
  try {
    const href = URL.createObjectURL(await fetchFile(withQuery(`${itemUrl(key)}/bbox/${box}.${format}`, parameters), control.signal));
    element("a", { href, download: `${key.slice(key.indexOf("/") + 1)}_clip.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MILLISECONDS);
    dialog.close();
  } catch (error) {
    if (control.signal.aborted) return;
    say(error.message);
    fields.save.disabled = false;
  }
}

dialog.addEventListener("submit", download);
dialog.addEventListener("close", () => wanted.control.abort());
byId("clip-cancel").addEventListener("click", () => dialog.close());
