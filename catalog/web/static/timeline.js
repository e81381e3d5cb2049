// The search's scenes over time. A click on a bar, or a drag across several, sets the dates.

import { Latest, go } from "./address.js";
import { fetchCounts } from "./api.js";
import { button, byId, element } from "./dom.js";
import { counted } from "./format.js";
import { matchBody } from "./query.js";

const DAY = 86_400_000;
/** `length` is how much of a date names a bar. The first unit that suits the span of days is used. */
const UNITS = [
  { name: "day", length: 10, longest: 90, next: (time) => time.setUTCDate(time.getUTCDate() + 1) },
  { name: "month", length: 7, longest: 6 * 366, next: (time) => time.setUTCMonth(time.getUTCMonth() + 1) },
  { name: "year", length: 4, longest: Infinity, next: (time) => time.setUTCFullYear(time.getUTCFullYear() + 1) },
];
const LABEL_PIXELS = 30;
const CHARACTER_PIXELS = 7;

const frame = byId("bars");
const latest = new Latest();
const dayOf = (time) => new Date(time).toISOString().slice(0, 10);
/** Null until the first counts come. The timeline keeps its room meanwhile, so that the map is fitted at its final size. */
let days = null;
let dates = {};
let bins = [];
let dragFrom = null;

/** All the search's days, or if the chosen dates are few among them, those with as many again on each side. */
function span() {
  const [first, last] = [days[0].day, days.at(-1).day].map(Date.parse);
  const [start, end] = [dates.start, dates.end].map(Date.parse);
  const length = end - start + DAY;
  return 3 * length < last - first ? [start - length, end + length] : [first, last];
}

function makeBins() {
  const [first, last] = span();
  const unit = UNITS.find(({ longest }) => (last - first) / DAY < longest + 3);
  const found = new Map();
  for (const time = new Date(dayOf(first).slice(0, unit.length)); time <= last; ) {
    const start = dayOf(time);
    found.set(start.slice(0, unit.length), { label: start.slice(0, unit.length), start, end: dayOf(unit.next(time) - DAY), count: 0 });
  }
  for (const { day, count } of days) {
    const bin = found.get(day.slice(0, unit.length));
    if (bin) bin.count += count;
  }
  return [unit, [...found.values()]];
}

function draw() {
  if (!days) return;
  byId("timeline").hidden = !days.length;
  if (!days.length) return;
  let unit;
  [unit, bins] = makeBins();
  byId("timeline-title").textContent = `Scenes by ${unit.name} · click or drag to filter`;
  byId("all-dates").hidden = !dates.start && !dates.end;
  const most = Math.max(1, ...bins.map(({ count }) => count));
  const every = Math.ceil((bins.length * (LABEL_PIXELS + CHARACTER_PIXELS * unit.length)) / (frame.clientWidth || 1));
  const bar = ({ label, count }, at) => {
    const title = `${label}: ${counted(count, "scene")}`;
    // A pointer is served by the frame, so this is for the keyboard.
    const onclick = ({ detail }) => detail || choose(at, at);
    const height = count ? `max(${(100 * count) / most}%, 3px)` : "0";
    return button(
      [element("i", { style: { height } }), at % every === 0 && at + every / 2 <= bins.length && element("span", {}, label)],
      { title, "aria-label": title, tabindex: count ? 0 : -1, onclick });
  };
  frame.replaceChildren(...bins.map(bar));
  mark((bin) => bin.end >= dates.start && (!dates.end || bin.start <= dates.end));
}

function mark(isChosen) {
  bins.forEach((bin, at) => frame.children[at].classList.toggle("left-out", !isChosen(bin, at)));
}

const choose = (one, other) => go({ start: bins[Math.min(one, other)].start, end: bins[Math.max(one, other)].end });

function binAt({ clientX }) {
  const { left, width } = frame.getBoundingClientRect();
  return Math.max(0, Math.min(Math.floor(((clientX - left) / width) * bins.length), bins.length - 1));
}

/** `state` is null if there is no search. */
export function showTimeline(state) {
  const match = state && matchBody({ ...state, start: "", end: "" });
  dates = { start: state?.start, end: state?.end };
  if (state) draw();
  latest.run(JSON.stringify(match), async (signal) => {
    const wanted = { aggregations: ["datetime_frequency"], datetime_frequency_interval: "day" };
    // The list reports a server that fails.
    const [counts] = match ? await fetchCounts({ ...match, ...wanted }, signal).catch(() => []) : [];
    if (signal.aborted) return;
    days = (counts?.buckets ?? []).map(({ key, frequency }) => ({ day: key.slice(0, 10), count: frequency }));
    draw();
  });
}

frame.addEventListener("pointerdown", (event) => {
  if (!bins.length) return;
  frame.setPointerCapture(event.pointerId);
  dragFrom = binAt(event);
});
frame.addEventListener("pointermove", (event) => {
  if (dragFrom !== null) mark((_, at) => (at - dragFrom) * (at - binAt(event)) <= 0);
});
frame.addEventListener("pointerup", (event) => {
  if (dragFrom !== null) choose(dragFrom, binAt(event));
  dragFrom = null;
});
frame.addEventListener("pointercancel", () => {
  dragFrom = null;
  draw();
});
byId("all-dates").addEventListener("click", () => go({ start: "", end: "" }));
new ResizeObserver(() => frame.clientWidth && draw()).observe(frame);
