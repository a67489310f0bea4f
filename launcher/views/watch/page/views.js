// The report's map, chart and node view, for a run that is still going.

class LiveRun extends Run {
  constructor(data, backdrop) {
    super({ ...data, end: Infinity }, backdrop);
  }

  // The server finds it only for the chosen node, so it comes with the state after the choice.
  whyUnserved(sc) {
    return { reasons: sc === this.data.chosen ? this.data.unserved : [] };
  }

  // An action falls on any microsecond, and those digits would only be in the way.
  time(tick) {
    return tick < LONG_RUN ? `${seconds(tick, 3)} s` : clock(tick, 3);
  }
}

const seconds = (tick, decimals) => (Math.floor(tick / 10 ** (6 - decimals)) / 10 ** decimals).toFixed(decimals);

// The last stretch of the run, evenly. The server makes it shorter as the clock slows, so it always
// takes as long for the viewer.
class RecentTime {
  constructor({ now, span }) {
    this.span = span;
    this.from = Math.max(0, now - span);
    this.idle = [];
    this.delays = 25; // so that a broken link takes the viewer over a second to fade
  }

  positionOf(tick) {
    return Math.max(0, (tick - this.from) / this.span);
  }

  timesToLabel(most) {
    return multiplesOf(roundTime(this.span / Math.min(most, 5)), this.from, this.from + this.span);
  }
}

class LiveChart extends RateChart {
  constructor(run, timeline) {
    super(run, timeline);
    this.rates = run.data.rates;
    this.faults = run.data.marks.toReversed(); // so that the newest is sure to be named
    const { optima } = run.data;
    this.optima = optima.slice(Math.max(0, countUpTo(optima, timeline.from, (row) => row[0]) - 1));
    byId("chart-note").textContent = `in Mbps, over the last ${duration(timeline.span)}`;
  }

  // Always the same, so that the curve does not jump when a fault comes.
  get faultRows() {
    return 1;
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
    // In flight the solver lags a little, so the rate can be above this figure for a moment.
    const text = proven ? `best possible, as last solved: ${rough(best)}` : `best last found: ${rough(best)}; at most ${rough(bound)}`;
    return [
      svg("path", { class: "optimum", fill: "none", d: `${steps.join("")}H${this.curveEnd()}` }),
      // On the left, where it does not hide the present.
      fill(this.optimumLabel(`– – ${text}`, most, rem), { x: this.left + 0.5 * rem, "text-anchor": "start" }, []),
    ];
  }
}

class LiveMap extends NetworkMap {
  // The map holds still while nodes move. Its frame grows only to keep one from flying out of sight.
  follow(run, timeline) {
    Object.assign(this, { run, timeline });
    const { viewport } = this;
    viewport.run = run;
    if (viewport.zoom > 1 || (viewport.geographic && viewport.points?.every((point) => viewport.shows(point, 0)))) return;
    const next = viewport.sides();
    for (const side of ["west", "south"]) viewport[side] = Math.min(viewport[side], next[side]);
    for (const side of ["east", "north"]) viewport[side] = Math.max(viewport[side], next[side]);
  }

  // Keep-alives are too many to draw, but those that were just lost get a cross near the receiver.
  drawMessages(tick, chosen) {
    const { points, size } = this.viewport;
    for (const [sender, receiver, faded] of this.run.data.lost) {
      const [from, to] = [points[sender], points[receiver]];
      this.marks.loss({ x: from.x + 0.65 * (to.x - from.x), y: from.y + 0.65 * (to.y - from.y) }, 1.2 * size, 1 - faded ** 3);
    }
    super.drawMessages(tick, chosen);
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
