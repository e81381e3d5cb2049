// How values read on the page.

const UNITS = ["B", "kB", "MB", "GB", "TB"];

export function formatTime(text) {
  const time = new Date(text);
  return Number.isNaN(time.getTime()) ? String(text) : `${time.toISOString().slice(0, 16).replace("T", " ")} UTC`;
}

export function formatSize(bytes) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), UNITS.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${UNITS[power]}`;
}

export function formatValue(value) {
  if (Array.isArray(value) && value.every((member) => typeof member !== "object")) return value.join(", ");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** `value` to one decimal with its unit, or null if it is unknown. */
export const measure = (value, unit) => (typeof value === "number" ? `${Number(value.toFixed(1))}${unit}` : null);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const formatNumber = (value, digits = 4) =>
  String(Number.isInteger(value) ? value : Number(value.toPrecision(digits))).replace("-", "−");

export function formatPoint([longitude, latitude]) {
  const side = (degrees, letters) => `${Math.abs(degrees).toFixed(4)}°${letters[Number(degrees >= 0)]}`;
  return `${side(latitude, "SN")}, ${side(longitude, "WE")}`;
}

const QUANTITIES = { reflectance: "Reflectance", temperature: "Temperature", radiance: "Radiance", stored: "Stored value" };
const SYMBOLS = { 1: "", "W m-2 sr-1 um-1": "W m⁻² sr⁻¹ µm⁻¹" };

export const formatUnit = (unit) => SYMBOLS[unit] ?? unit;

/** Such as "Temperature (K)". */
export function formatQuantity(quantity, unit) {
  const symbol = unit ? formatUnit(unit) : "";
  return (QUANTITIES[quantity] ?? "Value") + (symbol && ` (${symbol})`);
}
