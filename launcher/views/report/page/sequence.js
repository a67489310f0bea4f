// One node's messages as a sequence diagram. It is the observer's view, so it shows losses too.

const ROWS_AT_A_TIME = 60;
const [ROW_REM, LINE_REM] = [1.55, 0.95]; // the height of a row, and of each further line of its label

const mishap = ({ fate, rival }) => (rival ? `${fate} with ${rival}` : fate);

class SequenceDiagram {
  constructor(run, memory) {
    this.run = run;
    this.memory = memory;
    this.limit = ROWS_AT_A_TIME;
    const notes = [
      ...memory.states.map(([tick, , , state]) => ({ tick, note: state })),
      ...memory.probes.map(([tick, , , peer]) => ({ tick, note: `begins to probe ${run.ids[peer]}` })),
      ...memory.peers.map(([tick, , , peer, back]) => ({ tick, note: `${back ? "is back in touch with" : "gives up on"} ${run.ids[peer]}` })),
    ];
    const messages = memory.traffic.map((row) => ({ tick: row.message.tick, ...row }));
    this.rows = [...notes, ...messages].filter((row) => row.tick >= (run.data.allSince ?? 0)).sort((a, b) => a.tick - b.tick);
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
    this.y = -0.2 * rem; // of the last row that has been drawn
    const drawn = rows.map((row, place) => this.drawRow(row, tick, rows[place - 1]));
    const height = this.y + 0.6 * rem;
    const lanes = [...this.lanes];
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
      svg("svg", { class: "lanes", width, height: 1.3 * rem }, lanes.map(([node, x]) => this.drawName(node, x))),
      earlier,
      svg("svg", { width, height },
        lanes.map(([node, x]) =>
          svg("line", { class: node === this.memory.node ? "lifeline own" : "lifeline", x1: x, x2: x, y2: height })),
        drawn),
    ]);
    frame.scrollTop = frame.scrollHeight;
  }

  // The node's own name may reach left, over the times.
  drawName(node, x) {
    const [size, half] = [0.8 * this.rem, this.laneWidth / 2 - 0.15 * this.rem];
    const name = fitted(node === NOBODY ? "others" : this.run.ids[node], half + (node === this.memory.node ? x : half), size, true,
      (id, longest) => this.run.short(id, longest));
    const reach = textWidth(name, size, true) / 2;
    return svg("text", { class: "strong", x: clamp(x, reach, x + half - reach), y: 0.9 * this.rem, "text-anchor": "middle" }, name);
  }

  // The peers that it deals with most get a lifeline each, and the rest share one.
  chooseLanes(rows) {
    const weights = new Map();
    for (const { message, outgoing, copies } of rows.filter((row) => row.message)) {
      for (const peer of outgoing ? copies.map((copy) => copy.receiver) : [message.sender]) {
        weights.set(peer, (weights.get(peer) ?? 0) + (message.broadcast ? 1 : 1000));
      }
    }
    const left = Math.max(...rows.map((row) => textWidth(this.run.time(row.tick), 0.8 * this.rem))) + 0.7 * this.rem;
    weights.delete(this.memory.node);
    const widest = Math.max(...[...weights.keys()].map((peer) => textWidth(this.run.ids[peer], 0.8 * this.rem, true)));
    const most = Math.max(2, Math.floor((this.width - left) / clamp(widest + 1.2 * this.rem, 4 * this.rem, 7 * this.rem)));
    let peers = [...weights.keys()].sort((a, b) => weights.get(b) - weights.get(a));
    const crowded = peers.length > most;
    peers = peers.slice(0, crowded ? most - 1 : most).sort((a, b) => a - b);
    const nodes = [this.memory.node, ...peers, ...(crowded ? [NOBODY] : [])];
    this.laneWidth = (this.width - left) / Math.max(1.4, nodes.length - 0.5);
    this.lanes = new Map(nodes.map((node, lane) => [node, left + lane * this.laneWidth]));
  }

  // A label that is too long for the panel takes more lines, and moves its row down.
  drawRow(row, now, before) {
    const { rem, run } = this;
    const own = this.lanes.get(this.memory.node);
    const left = own + 0.6 * rem;
    const lines = wrapped(row.note ?? this.wordsFor(row), this.width - left, 0.8 * rem);
    const y = (this.y += (ROW_REM + LINE_REM * (lines.length - 1)) * rem);
    const look = row.note || row.copies.some(failed) ? "halo bad" : "halo";
    const label = lines.map((line, i) => svg("text", { class: look, x: left, y: y - (0.38 + LINE_REM * (lines.length - 1 - i)) * rem }, line));
    const time = (!before || run.time(before.tick) !== run.time(row.tick)) &&
      svg("text", { x: own - 0.5 * rem, y: y + 0.25 * rem, "text-anchor": "end" }, run.time(row.tick));
    if (row.note) return svg("g", {}, time, svg("line", { class: "fault", x1: own - 0.3 * rem, x2: own + 0.4 * rem, y1: y, y2: y }), label);
    const { message, copies } = row;
    const laneOf = (node) => this.lanes.get(node) ?? this.lanes.get(NOBODY);
    const arrows = new Map(copies.map((copy) => {
      const [from, to] = [laneOf(message.sender), laneOf(copy.receiver)];
      const look = failed(copy) ? "failed" : copy.arrival > now ? "pending" : "";
      return [`${to} ${look}`, [from, to, look]];
    }));
    // Failures go first, so that the arrows that got through are drawn over them.
    const ordered = [...arrows.values()].sort((a, b) => (b[2] === "failed") - (a[2] === "failed"));
    return svg("g", { class: "message" },
      svg("title", {}, [`${message.kind} ${message.body}`, ...copies.filter(failed).map((copy) => `${run.ids[copy.receiver]}: ${mishap(copy)}`)].join("\n")),
      time,
      ordered.map(([from, to, look]) => this.drawArrow(from, to, y, look, message.retry)),
      label);
  }

  wordsFor({ message, outgoing, copies }) {
    const peer = outgoing ? copies[0]?.receiver : message.sender;
    const mishaps = copies.filter(failed);
    return [
      message.kind,
      outgoing && message.broadcast ? "to all" : !this.lanes.has(peer) && `${outgoing ? "to" : "from"} ${this.run.ids[peer]}`,
      message.retry && "again",
      mishaps.length && (copies.length > 1 ? `(${mishaps.length} of ${copies.length} failed)` : `(${mishap(mishaps[0])})`),
    ].filter(Boolean).join(" ");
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
