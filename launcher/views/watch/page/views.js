// The report's map, chart and node view, for a run that is still going.

// The last stretch of the run, evenly.
class RecentTime {
  constructor({ now, span }) {
    this.span = span;
    this.from = Math.max(0, now - span);
    this.idle = [];
    this.delays = span / (800 * TICKS_PER_MS); // so that a broken link takes over a second to fade
    const every = 5000 * TICKS_PER_MS;
    const round = Array.from({ length: span / every + 1 }, (_, i) => (Math.ceil(this.from / every) + i) * every);
    this.moments = [...round.filter((tick) => tick < this.from + span), this.from + span];
  }

  positionOf(tick) {
    return Math.max(0, (tick - this.from) / this.span);
  }
}

class LiveChart extends RateChart {
  constructor(run, timeline) {
    super(run, timeline);
    this.rates = run.data.rates;
    this.faults = run.data.marks;
    this.optima = run.data.optima;
    byId("chart-note").textContent = "Mbps by ms";
  }

  highest() {
    return Math.max(1, ...[...this.rates, ...this.optima].map((row) => row[1]));
  }

  curveEnd() {
    return this.x(this.run.data.now);
  }

  optimumMarks(most, rem) {
    if (!this.optima.length) return [];
    const steps = this.optima.map(([tick, rate], i) => `${i ? "H" : "M"}${this.x(tick)}${i ? "V" : " "}${this.y(rate)}`);
    const [, best, bound, proven] = this.optima.at(-1);
    const text = proven ? `optimum ${number(best)}` : `best found ${number(best)}; at most ${number(bound)}`;
    return [
      svg("path", { class: "optimum", fill: "none", d: `${steps.join("")}H${this.curveEnd()}` }),
      this.optimumLabel(`– – ${text}`, most, rem),
    ];
  }
}

class LiveMap extends NetworkMap {
  // The frame only ever grows, so that the map holds still while nodes move.
  follow(run, timeline) {
    Object.assign(this, { run, timeline });
    const { viewport } = this;
    const next = new Viewport(run, this.canvas);
    viewport.run = run;
    for (const side of ["west", "south"]) viewport[side] = Math.min(viewport[side], next[side]);
    for (const side of ["east", "north"]) viewport[side] = Math.max(viewport[side], next[side]);
  }

  // Where the nodes that were dragged or steer themselves are bound, and the lines of the cuts.
  drawTracks() {
    const { viewport, marks, run: { data } } = this;
    if (!viewport.geographic) return;
    for (const [node, x, y] of data.goals) {
      const [here, goal] = [viewport.points[node], viewport.pointAt({ x, y })];
      if (Math.hypot(here.x - goal.x, here.y - goal.y) > 2) this.drawWay(here, goal);
    }
    for (const [, line] of data.inForce) if (line) this.drawCut(...line.map(([x, y]) => viewport.pointAt({ x, y })));
  }

  drawWay(from, to) {
    this.marks.goal(from, to, this.viewport.size);
  }

  // A cut runs on past both ends of the stroke that made it.
  drawCut(a, b) {
    const far = 1e4 / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
    const along = (share) => ({ x: a.x + share * (b.x - a.x), y: a.y + share * (b.y - a.y) });
    this.marks.lines([[along(-far), along(far)]], { stroke: "cut", width: 3, dashes: [10, 8] });
  }
}

class LiveInspector extends Inspector {
  // The diagram is drawn afresh only when it has something new, so that it can be scrolled.
  constructor(run, node, earlier) {
    super(run, node);
    const last = this.sequence.rows.at(-1);
    this.latest = `${node} ${last?.tick} ${last?.message?.serial}`;
    if (earlier?.latest === this.latest) this.sequence.drawn = earlier.sequence.drawn;
  }

  pid() {
    return this.run.data.livePids[this.node];
  }
}
