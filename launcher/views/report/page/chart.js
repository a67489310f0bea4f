// The sum rate over time, against the optimum, with faults marked.

const FEW_FAULTS = 12; // more than this have no lines and no labels of their own, which would bury the curve
const FAULT_STARTS = { flat: "flat battery", partition: "cut", jam: "jammer on", medium: "medium changes" };
const FAULT_ENDS = { crash: "restart", pause: "resume", partition: "rejoin", jam: "jammer off", medium: "medium restored" };

function nameOfFault({ kind, starts, loss }) {
  if (loss) return starts ? `${rough(100 * loss)}% loss` : "loss ends";
  return starts ? FAULT_STARTS[kind] ?? kind : FAULT_ENDS[kind] ?? "restore";
}

class RateChart {
  constructor(run, timeline) {
    this.run = run;
    this.timeline = timeline;
    this.faults = run.faults;
    // Within one tick only the last figure counts, since the others never lasted.
    const changes = run.changes.filter((change) => change[1] === "association");
    this.rates = [...new Map([[0, 0], ...changes.map((change) => [change[0], change[5]])])];
    const squeezed = timeline.idle.length ? "; idle time is grey, and squeezed" : "";
    byId("chart-note").textContent = `in Mbps${squeezed}`;
  }

  layOut() {
    const { clientWidth: width, clientHeight: height } = byId("chart-frame");
    const [rem, most] = [remPixels(), this.highest()];
    this.left = (0.7 + 0.47 * number(most, most < 10 ? 2 : 0).length) * rem;
    this.right = width - 0.6 * rem;
    this.top = [0.3, 1.6, 2.5][this.faultRows] * rem;
    this.bottom = height - 1.2 * rem;
    this.x = (tick) => this.left + this.timeline.positionOf(tick) * (this.right - this.left);
    this.y = (rate) => this.bottom - (rate / most) * (this.bottom - this.top - 1.2 * rem);
    const steps = this.rates.map(([tick, rate]) => `H${this.x(tick).toFixed(1)}V${this.y(rate).toFixed(1)}`);
    const curve = `M${this.left} ${this.bottom}${steps.join("")}H${this.curveEnd()}`;
    this.past = svg("rect", { height });
    this.cursor = svg("line", { class: "cursor", y1: this.top, y2: this.bottom });
    this.dot = svg("circle", { class: "cursor", r: 0.25 * rem });
    replace(byId("chart"), [
      svg("clipPath", { id: "past" }, this.past),
      this.idleBands(),
      this.rateAxis(most, rem),
      this.timeAxis(rem),
      svg("path", { class: "curve future", d: curve }),
      svg("path", { class: "area", d: `${curve}V${this.bottom}Z`, "clip-path": "url(#past)" }),
      svg("path", { class: "curve", d: curve, "clip-path": "url(#past)" }),
      this.faultMarks(rem),
      this.cursor,
      this.optimumMarks(most, rem),
      this.dot,
    ]);
    // The thumb's middle lines up with the cursor.
    Object.assign(byId("slider")?.style ?? {}, {
      marginLeft: `${this.left - 0.6 * rem}px`,
      width: `${this.right - this.left + 1.2 * rem}px`,
    });
  }

  // The rows of faults' names above the curve.
  get faultRows() {
    return Math.min(2, this.faults.length);
  }

  highest() {
    const { optimum, overTime } = this.run.data;
    const rows = [...this.rates, ...(overTime?.optima ?? [])];
    return rows.reduce((best, row) => Math.max(best, row.at(-1)), optimum?.bound_mbps ?? 0) || 1;
  }

  curveEnd() {
    return this.right;
  }

  optimumMarks(most, rem) {
    const { optimum, overTime } = this.run.data;
    if (overTime?.optima) return this.movingOptimum(overTime.optima, optimum, most, rem);
    return optimum ? this.optimumLines(optimum, most, rem) : [];
  }

  // It shrinks to fit a narrow chart, rather than run into the axis.
  optimumLabel(text, most, rem) {
    const size = Math.min(0.8 * rem, (this.right - this.left - 0.6 * rem) / (0.62 * text.length));
    const at = { x: this.right - 0.3 * rem, y: this.y(most) - 0.35 * rem, "text-anchor": "end" };
    return svg("text", { id: "optimum", class: "strong halo", style: `font-size: ${size}px`, ...at }, text);
  }

  draw(tick, rate) {
    const x = this.x(tick);
    fill(this.past, { width: x }, []);
    fill(this.cursor, { x1: x, x2: x }, []);
    fill(this.dot, { cx: x, cy: this.y(rate) }, []);
  }

  // A click on a fault's name or mark means that fault, though a name is many moments wide.
  tickClicked({ target, clientX }) {
    const mark = target.closest(".fault-mark");
    const x = clientX - byId("chart").getBoundingClientRect().left;
    return mark ? Number(mark.dataset.tick) : this.timeline.tickAt((x - this.left) / (this.right - this.left));
  }

  idleBands() {
    const bands = this.timeline.idle.map((i) => {
      const [from, to] = [i - 1, i].map((each) => this.x(this.timeline.moments[each]).toFixed(2));
      return `M${from} ${this.top}H${to}V${this.bottom}H${from}Z`;
    });
    return svg("path", { class: "idle", d: bands.join("") });
  }

  rateAxis(most, rem) {
    const step = roundStep(most / clamp((this.bottom - this.top - 1.2 * rem) / (1.8 * rem), 2, 5));
    return Array.from({ length: Math.floor(most / step) + 1 }, (_, i) => i * step).flatMap((rate) => {
      const y = this.y(rate);
      return [
        svg("line", { class: "grid", x1: this.left, x2: this.right, y1: y, y2: y }),
        svg("text", { x: this.left - 0.4 * rem, y: y + 0.28 * rem, "text-anchor": "end" }, number(rate)),
      ];
    });
  }

  // A label that would crowd an earlier one is left out.
  timeAxis(rem) {
    const placed = [];
    const most = Math.max(1, Math.floor((this.right - this.left) / (3.8 * rem)));
    return this.timeline.timesToLabel(most).flatMap((tick) => {
      const [x, text] = [this.x(tick), tick ? duration(tick) : "0"];
      const half = textWidth(text, 0.8 * rem) / 2;
      const middle = Math.min(x, this.right + 0.6 * rem - half);
      if (placed.some(([other, reach]) => Math.abs(other - middle) < reach + half + 0.8 * rem)) return [];
      placed.push([middle, half]);
      return [
        svg("line", { class: "grid", x1: x, x2: x, y1: this.bottom, y2: this.bottom + 0.3 * rem }),
        svg("text", { class: "time", x: middle, y: this.bottom + 1.05 * rem, "text-anchor": "middle" }, text),
      ];
    });
  }

  // Where names would collide, the earlier in `faults` keeps its own.
  faultMarks(rem) {
    const taken = Array.from({ length: this.faultRows }, () => []);
    return this.faults.map(([tick, , fault]) => {
      const [x, half] = [this.x(tick), 0.3 * rem];
      const who = fault.nodes.length === 1 ? this.run.short(this.run.ids[fault.nodes[0]], 10) : "";
      const text = `${nameOfFault(fault)} ${who}`.trim();
      const reach = textWidth(text, 0.8 * rem) / 2;
      const middle = clamp(x, reach, this.right - reach);
      const room = box({ x: middle, y: 0 }, reach + 0.2 * rem, 1);
      const row = taken.findIndex((others) => misses(room, others));
      taken[row]?.push(room);
      const y = this.top - (0.75 + 0.9 * row) * rem;
      const line = this.faults.length > FEW_FAULTS ? "" : `V${this.bottom}`;
      return svg("g", { class: "fault-mark", "data-tick": tick },
        svg("title", {}, `${this.run.time(tick)}: ${fault.text}`),
        svg("path", {
          class: fault.starts ? "fault" : "fault ends",
          d: `M${x} ${this.top}l${-half} ${-1.6 * half}h${2 * half}Z${line}`,
        }),
        row >= 0 && svg("text", { class: "bad", x: middle, y, "text-anchor": "middle" }, text));
    });
  }

  // It is level through each spell that was solved, and slopes between samples.
  movingOptimum(optima, last, most, rem) {
    const { overTime: { proven, sampled, to_ms: to }, end } = this.run.data;
    const point = (t, rate) => `${this.x(Math.min(end, t * TICKS_PER_MS)).toFixed(1)} ${this.y(rate).toFixed(1)}`;
    const line = optima.map(([from, until, rate]) => `${point(from, rate)}L${point(until, rate)}`).join("L");
    const changed = Math.max(to * TICKS_PER_MS, this.faults.at(-1)?.[0] ?? 0) / TICKS_PER_MS;
    const rest = `M${point(changed, last.sum_rate_mbps)}H${this.right}`;
    const name = `${proven && last.proven ? "optimum" : "best found"}${sampled ? ", sampled" : ""}`;
    return [
      svg("path", { id: "optima", class: "optimum", fill: "none", d: `M${line}${rest}` }),
      this.optimumLabel(`– – ${name}; ${number(last.sum_rate_mbps)} at the end`, most, rem),
    ];
  }

  // With only the optimum of the network at the end to go by, that is a faint guide before the last fault.
  optimumLines(optimum, most, rem) {
    const since = this.x(this.faults.at(-1)?.[0] ?? 0);
    const line = (rate, x1, x2, more = "") =>
      svg("line", { class: `optimum ${more}`, x1, x2, y1: this.y(rate), y2: this.y(rate) });
    const { sum_rate_mbps: best, bound_mbps: bound, proven } = optimum;
    const final = this.faults.length ? " at the end" : "";
    const text = proven
      ? `optimum${final} ${number(best)}`
      : `best found${final} ${number(best)}; optimum at most ${number(bound)}`;
    return [
      line(best, this.left, since, "future"),
      line(best, since, this.right),
      !proven && line(bound, since, this.right, "future"),
      this.optimumLabel(most > bound ? `– – ${text}` : text, most, rem),
    ];
  }
}
