// All of the page's content is made here, from text nodes. Nothing from the catalog is parsed as markup.

export const byId = (id) => document.getElementById(id);

/** `attributes` named on… are listeners, and `style` is an object. Children that are null or false are left out. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    // The page's security policy forbids the style attribute.
    else if (name === "style") Object.assign(node.style, value);
    else if (value !== null && value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const option = (value, label) => element("option", { value }, label);

export const button = (label, attributes) => element("button", { type: "button", ...attributes }, label);

export const dot = (colour) => element("span", { class: "dot", style: { background: colour } });

/** Copies `text`, and says so on the button. `shownIn` is the element that shows the text, if any does. */
export async function copy(control, text, shownIn) {
  const label = (control.dataset.label ??= control.textContent);
  control.style.minWidth = `${control.offsetWidth}px`;
  try {
    await navigator.clipboard.writeText(text);
    control.textContent = "Copied";
  } catch {
    // Browsers offer the clipboard over HTTPS and on localhost only.
    if (shownIn) getSelection().selectAllChildren(shownIn);
    else prompt("Copy this address", text);
    control.textContent = shownIn && document.execCommand("copy") ? "Copied" : label;
  }
  setTimeout(() => (control.textContent = label), 1500);
}
