// Batteries and relief: each drone's charge and duty, the depots, and who held which station when.

const LOW_CHARGE = 0.2;
const LONGEST_CHART_OF_STATIONS = 60; // rows
const SHIFT_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999933", "#882255"];

const inPercent = (share) => `${number(100 * share, 0)}%`;
const isOffStation = ({ duty }) => duty !== undefined && duty !== "on-station";

// In a word or two. A drone that holds the station named after it needs none.
function dutyInWords({ duty, station }, id) {
  if (duty === "on-station") return station === id ? "" : `at ${station}`;
  return { outbound: `→ ${station}`, arrived: `→ ${station}`, homebound: "→ depot", landed: "landed" }[duty] ?? "";
}

function fleetFacts(node) {
  const { duty, station, charge } = node;
  const duties = {
    "on-station": `holds the station ${station}`,
    outbound: `on its way to the station ${station}`,
    arrived: `waits to take over the station ${station}`,
    homebound: "on its way to a depot",
    landed: charge < 1 ? "at a depot, waiting for a battery" : "at a depot, ready",
  };
  const facts = [charge !== undefined && ["Charge", inPercent(charge)], duty in duties && ["Duty", duties[duty]]];
  return facts.filter(Boolean);
}

// Each depot with a count of the drones that are on the ground there.
function drawDepots(map, world) {
  const { marks, viewport } = map;
  for (const depot of map.run.depots) {
    const at = viewport.pointAt(depot);
    marks.depot(at, viewport.size);
    const here = world.nodes.filter((node) => node.duty === "landed" && !isGone(node.state) && Math.hypot(node.x - depot.x, node.y - depot.y) < 1);
    const ready = here.filter(({ charge }) => charge > 0.99).length;
    const counts = [`${ready} ready`, here.length > ready && `${here.length - ready} swapping`].filter(Boolean);
    const [text, height] = [`${shorten(depot.id, 16)}: ${counts.join(", ")}`, 0.85 * remPixels()];
    const half = textWidth(text, height, true) / 2;
    marks.text(text, clamp(at.x, half, map.canvas.clientWidth - half), at.y + 1.3 * viewport.size + height / 2 + 2, height, { bold: true });
  }
}

// A row for each station, with a bar for each drone that held it. Its time runs evenly.
class ShiftChart {
  constructor(run, seek) {
    this.run = run;
    this.shifts = [];
    const open = new Map();
    for (const [tick, event, node, what, station] of run.changes) {
      if (event !== "duty" && !(event === "state" && what === "dead")) continue;
      if (open.has(node)) open.get(node).until = tick;
      open.delete(node);
      if (what !== "on-station") continue;
      this.shifts.push({ node, station, from: tick, until: run.data.end });
      open.set(node, this.shifts.at(-1));
    }
    this.stations = [...new Set(this.shifts.map(({ station }) => station))].slice(0, LONGEST_CHART_OF_STATIONS);
    byId("shifts-card").hidden = !this.shifts.length;
    byId("shifts").onclick = ({ offsetX }) => seek(Math.round(((offsetX - this.left) / this.width) * run.data.end));
  }

  layOut() {
    if (!this.shifts.length) return;
    const [rem, { ids, data: { end } }] = [remPixels(), this.run];
    const [row, size] = [1.5 * rem, 0.8 * rem];
    const names = this.stations.map((station) => this.run.short(station, 10));
    this.left = Math.max(...names.map((name) => textWidth(name, size))) + 0.6 * rem;
    this.width = byId("shifts").clientWidth - this.left - 2.2 * rem;
    this.x = (tick) => this.left + (tick / end) * this.width;
    const bottom = row * this.stations.length;
    const rows = names.flatMap((name, i) => [
      svg("rect", { class: "unmanned", x: this.left, y: i * row + row / 2 - 1, width: this.width, height: 2 }),
      svg("text", { x: this.left - 0.4 * rem, y: i * row + 1.05 * rem, "text-anchor": "end" }, name),
    ]);
    const bars = this.shifts.filter(({ station }) => this.stations.includes(station)).map(({ node, station, from, until }) => {
      const [x, y, width] = [this.x(from), this.stations.indexOf(station) * row, this.x(until) - this.x(from)];
      const fits = textWidth(ids[node], size) + 4 < width;
      return svg("g", { class: "shift" },
        svg("title", {}, `${ids[node]} held ${station} from ${this.run.time(from)} to ${this.run.time(until)}`),
        svg("rect", { x, y: y + 2, width, height: row - 4, style: `--drone: ${SHIFT_COLOURS[node % SHIFT_COLOURS.length]}` }),
        fits && svg("text", { x: x + width / 2, y: y + 1.05 * rem, "text-anchor": "middle" }, ids[node]));
    });
    const step = roundTime(end / Math.max(2, this.width / (6 * rem)));
    const [unit, symbol] = step < MINUTE ? [SECOND, "s"] : step < 60 * MINUTE ? [MINUTE, "min"] : [60 * MINUTE, "h"];
    const times = multiplesOf(step, 0, end).map((tick) =>
      svg("text", { x: this.x(tick), y: bottom + rem, "text-anchor": "middle" }, `${number(tick / unit, 3)} ${symbol}`));
    this.cursor = svg("line", { class: "cursor", y1: 0, y2: bottom });
    byId("shifts").style.height = `${bottom + 1.4 * rem}px`;
    replace(byId("shifts"), [...rows, ...bars, ...times, this.cursor]);
  }

  draw(tick) {
    if (this.cursor) fill(this.cursor, { x1: this.x(tick), x2: this.x(tick) }, []);
  }
}
