// Making elements and wording numbers. Text always goes in as text, never as markup.

const TICKS_PER_MS = 1000;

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
const counted = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const remPixels = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function shorten(text, longest) {
  const letters = [...text];
  return letters.length > longest ? letters.slice(0, longest - 1).join("") + "…" : text;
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
