// One node's messages as a sequence diagram. It is the observer's view, so it shows losses too.

const ROWS_AT_A_TIME = 60;

class SequenceDiagram {
  constructor(run, memory) {
    this.run = run;
    this.memory = memory;
    this.limit = ROWS_AT_A_TIME;
    const states = memory.states.map(([tick, , , state]) => ({ tick, state }));
    const messages = memory.traffic.map((row) => ({ tick: row.message.tick, ...row }));
    this.rows = [...states, ...messages].sort((a, b) => a.tick - b.tick);
  }

  draw(tick) {
    const frame = byId("sequence");
    const total = countUpTo(this.rows, tick, (row) => row.tick);
    const rows = this.rows.slice(Math.max(0, total - this.limit), total);
    const pending = rows.map((row) => row.copies?.some((copy) => copy.arrival > tick));
    const key = [total, this.limit, frame.offsetWidth, pending].join();
    if (key === this.drawn) return;
    this.drawn = key;
    if (!total) return replace(frame, [html("p", { class: "unknown" }, "None yet.")]);

    const rem = (this.rem = remPixels());
    const width = (this.width = frame.offsetWidth - 0.8 * rem);
    this.chooseLanes(rows);
    const height = (rows.length + 0.4) * 1.55 * rem;
    const lanes = [...this.lanes];
    const letters = Math.max(4, Math.floor(this.laneWidth / (0.52 * rem)));
    const earlier = total > rows.length && html("button", {}, `Show earlier (${number(total - rows.length)} more)`);
    if (earlier) {
      earlier.onclick = () => {
        this.limit += 4 * ROWS_AT_A_TIME;
        this.draw(tick);
        frame.scrollTop = 0;
        frame.focus();
      };
    }
    replace(frame, [
      svg("svg", { class: "lanes", width, height: 1.3 * rem }, lanes.map(([node, x]) =>
        svg("text", { class: "strong", x, y: 0.9 * rem, "text-anchor": "middle" },
          node === NOBODY ? "others" : shorten(this.run.ids[node], letters)))),
      earlier,
      svg("svg", { width, height },
        lanes.map(([node, x]) =>
          svg("line", { class: node === this.memory.node ? "lifeline own" : "lifeline", x1: x, x2: x, y2: height })),
        rows.map((row, place) => this.drawRow(row, (place + 0.85) * 1.55 * rem, tick, rows[place - 1]))),
    ]);
    frame.scrollTop = frame.scrollHeight;
  }

  // The peers that it deals with most get a lifeline each, and the rest share one.
  chooseLanes(rows) {
    const weights = new Map();
    for (const { message, outgoing, copies } of rows.filter((row) => row.message)) {
      for (const peer of outgoing ? copies.map((copy) => copy.receiver) : [message.sender]) {
        weights.set(peer, (weights.get(peer) ?? 0) + (message.broadcast ? 1 : 1000));
      }
    }
    const left = 4.4 * this.rem;
    const most = Math.max(2, Math.floor((this.width - left) / (3.6 * this.rem)));
    weights.delete(this.memory.node);
    let peers = [...weights.keys()].sort((a, b) => weights.get(b) - weights.get(a));
    const crowded = peers.length > most;
    peers = peers.slice(0, crowded ? most - 1 : most).sort((a, b) => a - b);
    const nodes = [this.memory.node, ...peers, ...(crowded ? [NOBODY] : [])];
    this.laneWidth = (this.width - left) / Math.max(1.4, nodes.length - 0.5);
    this.lanes = new Map(nodes.map((node, lane) => [node, left + lane * this.laneWidth]));
  }

  drawRow(row, y, now, before) {
    const { rem, run } = this;
    const own = this.lanes.get(this.memory.node);
    const time = before?.tick !== row.tick &&
      svg("text", { x: own - 0.5 * rem, y: y + 0.25 * rem, "text-anchor": "end" }, ms(row.tick));
    const label = (text, grave) =>
      svg("text", { class: grave ? "halo bad" : "halo", x: own + 0.6 * rem, y: y - 0.25 * rem }, text);
    if (row.state) {
      const rule = svg("line", { class: "fault", x1: own - 0.3 * rem, x2: own + 4 * rem, y1: y, y2: y });
      return svg("g", {}, time, rule, label(row.state, true));
    }
    const { message, outgoing, copies } = row;
    const laneOf = (node) => this.lanes.get(node) ?? this.lanes.get(NOBODY);
    const arrows = new Map(copies.map((copy) => {
      const [from, to] = [laneOf(message.sender), laneOf(copy.receiver)];
      const look = failed(copy) ? "failed" : copy.arrival > now ? "pending" : "";
      return [`${to} ${look}`, [from, to, look]];
    }));
    const peer = outgoing ? copies[0]?.receiver : message.sender;
    const mishaps = copies.filter(failed);
    const mishap = ({ fate, rival }) => (rival ? `${fate} with ${rival}` : fate);
    const text = [
      shorten(message.kind, 20),
      outgoing && message.broadcast ? "to all" : !this.lanes.has(peer) && `${outgoing ? "to" : "from"} ${run.ids[peer]}`,
      message.retry && "again",
      mishaps.length && (copies.length > 1 ? `(${mishaps.length} of ${copies.length} failed)` : `(${mishap(mishaps[0])})`),
    ].filter(Boolean).join(" ");
    // Failures go first, so that the arrows that got through are drawn over them.
    const ordered = [...arrows.values()].sort((a, b) => (b[2] === "failed") - (a[2] === "failed"));
    return svg("g", { class: "message" },
      svg("title", {}, [`${message.kind} ${message.body}`, ...mishaps.map((copy) => `${run.ids[copy.receiver]}: ${mishap(copy)}`)].join("\n")),
      time,
      ordered.map(([from, to, look]) => this.drawArrow(from, to, y, look, message.retry)),
      label(text, mishaps.length));
  }

  drawArrow(from, to, y, look, retry) {
    const [way, unit] = [Math.sign(to - from), 0.22 * this.rem];
    const end = look === "failed" ? to - way * 3 * unit : to;
    const tip = look === "failed"
      ? `M${end - unit} ${y - unit}l${2 * unit} ${2 * unit}m0 ${-2 * unit}l${-2 * unit} ${2 * unit}`
      : `M${end - way} ${y}l${-way * 1.8 * unit} ${-0.8 * unit}v${1.6 * unit}Z`;
    return svg("g", { class: `arrow ${look} ${retry ? "retry" : ""}` },
      svg("line", { x1: from, x2: end, y1: y, y2: y }), svg("path", { d: tip }));
  }
}
