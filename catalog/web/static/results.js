// The list of scenes, and what stands in for it when there are none.

import { assetUrl, keyOf } from "./api.js";
import { button, byId, dot, element } from "./dom.js";
import { counted, formatTime, measure } from "./format.js";

const list = byId("results");
const cards = () => [...list.querySelectorAll(".card")];

list.addEventListener("keydown", (event) => {
  const all = cards();
  const at = all.indexOf(document.activeElement);
  const target = all[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: all.length - 1 }[event.key]];
  if (!target) return;
  event.preventDefault();
  target.focus();
});

export function thumbnail(item) {
  const src = assetUrl(item, "thumbnail");
  const onerror = (event) => event.target.remove();
  return element("span", { class: "thumbnail" }, src && element("img", { src, alt: "", loading: "lazy", onerror }));
}

function card(item, { colourOf, onChoose, onPoint }) {
  const key = keyOf(item);
  const cloud = measure(item.properties["eo:cloud_cover"], "% cloud");
  const [enter, leave] = [() => onPoint(key), () => onPoint(null)];
  const content = [
    thumbnail(item),
    element("span", { class: "card-text" },
      element("strong", {}, formatTime(item.properties.datetime)),
      element("span", { class: "card-id" }, item.id),
      element("span", { class: "card-facts" },
        element("span", {}, dot(colourOf(item.collection)), item.collection),
        cloud && element("span", {}, cloud),
        item.properties.deprecated && element("span", { class: "flag" }, "superseded"))),
  ];
  return element("li", {}, button(content, {
    class: "card", "data-key": key, title: item.id, onclick: () => onChoose(key),
    onmouseenter: enter, onfocus: enter, onmouseleave: leave, onblur: leave,
  }));
}

export function clearResults(heading) {
  list.replaceChildren();
  byId("count").textContent = heading;
  byId("more").hidden = true;
  showNotice();
}

export function appendResults(page, handlers) {
  const added = page.items.map((item) => card(item, handlers));
  const focusMovesOn = document.activeElement === byId("more");
  list.append(...added);
  byId("more").hidden = !page.next;
  if (focusMovesOn) added[0]?.firstChild.focus();
}

export function showCount(total) {
  byId("count").textContent = total === null ? "Scenes" : total ? counted(total, "scene") : "No scenes";
}

export function markChosen(key) {
  for (const node of cards()) {
    node.setAttribute("aria-current", node.dataset.key === key);
  }
}

export const cardOf = (key) => cards().find((node) => node.dataset.key === key);

/** With no arguments, removes the notice. `action` is [label, function]. */
export function showNotice(title, text, action) {
  const content = title ? [element("strong", {}, title), element("p", {}, text)] : [];
  if (action) content.push(button(action[0], { class: "button", onclick: action[1] }));
  byId("notice").replaceChildren(...content);
}
