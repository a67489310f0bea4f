// Making elements and wording numbers. Text always goes in as text, never as markup.

const TICKS_PER_MS = 1000;
const SECOND = 1000 * TICKS_PER_MS;
const MINUTE = 60 * SECOND;
const LONG_RUN = 10 * MINUTE; // from which on times are given in hours and minutes

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child || child === 0) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(byId("chart").namespaceURI, tag), attributes, children);

function replace(element, children) {
  element.replaceChildren(fill(new DocumentFragment(), {}, children));
}

const formats = [0, 1, 2, 3].map((n) => new Intl.NumberFormat("en-GB", { maximumFractionDigits: n }));
const number = (value, decimals = 2) => formats[decimals].format(value);
const ms = (tick) => number(tick / TICKS_PER_MS, 3);
// Such as "250 ms", "1.5 s" or "20 min". `decimals` is the most that the milliseconds may have.
function duration(tick, decimals = 3) {
  if (tick && tick % (60 * MINUTE) === 0) return `${number(tick / (60 * MINUTE))} h`;
  if (tick >= 2 * MINUTE && tick % MINUTE === 0) return `${number(tick / MINUTE)} min`;
  return tick >= SECOND && tick % (10 * TICKS_PER_MS) === 0 ? `${number(tick / SECOND)} s` : `${number(tick / TICKS_PER_MS, decimals)} ms`;
}

// Such as "1:05:09.250".
function clock(tick, decimals) {
  const [minutes, fraction] = [Math.floor(tick / MINUTE), 10 ** decimals];
  const seconds = (Math.floor(((tick % MINUTE) / SECOND) * fraction) / fraction).toFixed(decimals);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${seconds.padStart(decimals + 3, "0")}`;
}

// As `roundStep`, but from a minute on it keeps to the steps of a clock.
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440].map((minutes) => minutes * MINUTE);
const roundTime = (least) => (least > 50 * SECOND && CLOCK_STEPS.find((step) => step >= least)) || roundStep(least);

// To about three digits, which is enough to read at a glance.
const rough = (value) => number(value, value >= 100 ? 0 : value >= 10 ? 1 : 2);
const counted = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const remPixels = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function shorten(text, longest) {
  const letters = [...text];
  return letters.length > longest ? letters.slice(0, longest - 1).join("") + "…" : text;
}

// Shortens one of some ids, and keeps the place at which it differs from the most alike of them.
function shortenAmong(id, ids, longest) {
  const letters = [...id];
  if (letters.length <= longest) return id;
  const sharesUpTo = (length, start = letters.slice(0, length).join("")) => ids.some((other) => other !== id && other.startsWith(start));
  const shared = countUpTo(letters.map((_, i) => i + 1), 0, (length) => (sharesUpTo(length) ? 0 : 1));
  if (shared < longest - 1) return shorten(id, longest);
  const head = Math.floor(longest / 4);
  const room = longest - head - 1;
  const from = Math.min(letters.length - room, shared - Math.floor(room / 3));
  return `${letters.slice(0, head).join("")}…${shorten(letters.slice(from).join(""), room)}`;
}

const ruler = document.createElement("canvas").getContext("2d");
const FONT_FAMILY = getComputedStyle(document.documentElement).fontFamily;

function textWidth(text, pixels, bold = false) {
  ruler.font = `${bold ? "bold " : ""}${pixels}px ${FONT_FAMILY}`;
  return ruler.measureText(text).width;
}

// Shortens a text by as much as it takes to fit a width in pixels.
function fitted(text, width, pixels, bold = false, cut = shorten) {
  let longest = [...text].length;
  while (longest > 2 && textWidth(cut(text, longest), pixels, bold) > width) longest -= 1;
  return cut(text, longest);
}

// Breaks a text between words, into lines that each fit a width in pixels.
function wrapped(text, width, pixels) {
  const lines = [];
  for (const word of text.split(" ")) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length && textWidth(joined, pixels) <= width) lines[lines.length - 1] = joined;
    else lines.push(fitted(word, width, pixels));
  }
  return lines;
}

// Those from `least` to `most`, both included.
function multiplesOf(step, least, most) {
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, i) => (first + i) * step);
}

// The least of 1, 2, 5, 10, 20... times a power of ten that reaches `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

// How many items of a sorted list have a key of at most `limit`.
function countUpTo(list, limit, key = (item) => item) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(list[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
