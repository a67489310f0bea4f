// The shapes that the map and its legend draw.

const box = ({ x, y }, dx, dy) => ({ left: x - dx, right: x + dx, top: y - dy, bottom: y + dy });
const misses = (a, others) => !others.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
const LEAST_SIZE_FOR_A_CHANNEL = 7; // pixels

class Marks {
  // Sizes a canvas to its element, in the screen's own pixels, and clears it.
  constructor(canvas) {
    const ratio = window.devicePixelRatio;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.round(n * ratio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.pen = canvas.getContext("2d");
    this.pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    this.pen.lineCap = this.pen.lineJoin = "round";
    const style = getComputedStyle(canvas);
    this.written = []; // the box of each text
    const names = ["card", "ink", "soft", "rule", "wash", "nfp", "served", "message", "bad", "cut"];
    this.colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  }

  paint({ fill, stroke, width = 1, dashes = [], alpha = 1 }, trace) {
    const pen = this.pen;
    pen.beginPath();
    trace(pen);
    pen.globalAlpha = alpha;
    if (fill) {
      pen.fillStyle = this.colours[fill];
      pen.fill();
    }
    if (stroke) {
      Object.assign(pen, { strokeStyle: this.colours[stroke], lineWidth: width });
      pen.setLineDash(dashes);
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  lines(segments, style) {
    for (const [from, to] of segments) {
      this.paint(style, (pen) => {
        pen.moveTo(from.x, from.y);
        pen.lineTo(to.x, to.y);
      });
    }
  }

  disc({ x, y }, radius, style) {
    this.paint(style, (pen) => pen.arc(x, y, radius, 0, 2 * Math.PI));
  }

  cross({ x, y }, reach, style) {
    const stroke = (sign) => [{ x: x - reach, y: y - sign * reach }, { x: x + reach, y: y + sign * reach }];
    this.lines([stroke(1), stroke(-1)], style);
  }

  text(text, x, y, size, { align = "center", colour = "ink", bold = false, alpha = 1, halo = "card" } = {}) {
    const pen = this.pen;
    pen.font = `${bold ? "bold " : ""}${size}px ${FONT_FAMILY}`;
    Object.assign(pen, { textAlign: align, textBaseline: "middle", lineWidth: size / 4, globalAlpha: alpha });
    Object.assign(pen, { strokeStyle: this.colours[halo], fillStyle: this.colours[colour] });
    pen.setLineDash([]);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
    pen.globalAlpha = 1;
    const { width } = pen.measureText(text);
    const left = x - width * { left: 0, center: 0.5, right: 1 }[align];
    this.written.push({ left, right: left + width, top: y - size / 2, bottom: y + size / 2 });
  }

  // `size` is an NFP's radius. An NFP is a diamond, an SC a disc, a gateway a triangle, and the
  // controller a square.
  node(at, size, { role, state, nfp, cutOff, duty, charge }, alpha = 1) {
    const { x, y } = at;
    const radius = role === "sc" ? size * (state === "running" ? 0.5 : 0.7) : size;
    const hollow = state === "dead" || (role === "sc" && nfp === NOBODY);
    const colour = state === "paused" ? "soft" : { nfp: "nfp", sc: "served", controller: "ink", gateway: "ink" }[role];
    const style = hollow && state !== "paused"
      ? { fill: "card", stroke: "soft", width: Math.max(0.7, size / 7), alpha }
      : { fill: colour, stroke: "card", width: size / 8, alpha };
    if (state === "running" && isOffStation({ duty })) Object.assign(style, { fill: "card", stroke: "nfp", width: size / 5 });
    if (charge !== undefined && state !== "dead") this.charge({ x: x + 1.35 * size, y }, size, charge, alpha);
    if (cutOff) {
      this.disc(at, radius + size * 0.55, { fill: "cut", alpha: 0.25 * alpha });
      this.disc(at, radius + size * 0.55, { stroke: "cut", width: size / 4.5, dashes: [size / 3, size / 2.5], alpha });
    }
    this.paint(style, (pen) => {
      if (role === "sc") pen.arc(x, y, radius, 0, 2 * Math.PI);
      else if (role === "controller") pen.rect(x - 0.8 * size, y - 0.8 * size, 1.6 * size, 1.6 * size);
      else if (role === "gateway") for (const [dx, dy] of [[0, -1.15], [1.1, 0.8], [-1.1, 0.8]]) pen.lineTo(x + dx * size, y + dy * size);
      else for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0]]) pen.lineTo(x + dx * size, y + dy * size);
      pen.closePath();
    });
    if (state === "dead") this.cross(at, radius * 0.8, { stroke: "bad", width: size / 3.2, alpha });
    if (state === "paused") {
      const bar = (dx) => [{ x: x + dx, y: y - radius / 3 }, { x: x + dx, y: y + radius / 3 }];
      this.lines([bar(-radius / 4.5), bar(radius / 4.5)], { stroke: "card", width: radius / 4.5, alpha });
    }
  }

  // An upright bar, which is as full as the battery.
  charge({ x, y }, size, share, alpha = 1) {
    const [width, height] = [0.45 * size, 1.5 * size];
    const bar = (part) => (pen) => pen.rect(x - width / 2, y + height / 2, width, -part * height);
    this.paint({ fill: "card", stroke: "soft", alpha }, bar(1));
    this.paint({ fill: share < LOW_CHARGE ? "bad" : "served", alpha }, bar(share));
  }

  depot(at, size) {
    this.paint({ fill: "wash", stroke: "ink", width: size / 7 }, (pen) => pen.roundRect(at.x - 1.2 * size, at.y - 1.2 * size, 2.4 * size, 2.4 * size, size / 3));
    const line = (a, b, c, d) => [{ x: at.x + a * size, y: at.y + b * size }, { x: at.x + c * size, y: at.y + d * size }];
    this.lines([line(-0.45, -0.6, -0.45, 0.6), line(0.45, -0.6, 0.45, 0.6), line(-0.45, 0, 0.45, 0)], { stroke: "ink", width: size / 5 });
  }

  // The number of a drone's channel goes inside its diamond, unless another's is already there.
  channel(at, size, { state, channel }, alpha = 1) {
    if (!channel || state !== "running" || size < LEAST_SIZE_FOR_A_CHANNEL) return;
    const [text, height] = [String(channel), size * (channel > 9 ? 0.8 : 1.05)];
    if (!misses(box(at, textWidth(text, height, true) / 2, height / 2), this.written)) return;
    this.text(text, at.x, at.y + height / 14, height, { colour: "card", halo: "nfp", bold: true, alpha });
  }

  links(segments, size, kind, alpha = 1) {
    const styles = {
      working: { stroke: "served", width: size / 4 },
      claimed: { stroke: "soft", width: size / 9, dashes: [size / 9, size / 3] },
      broken: { stroke: "bad", width: size / 5, dashes: [size / 2, size / 2] },
      heard: { stroke: "nfp", width: size / 9 },
      told: { stroke: "nfp", width: size / 12, dashes: [size / 3, size / 3] },
      probing: { stroke: "message", width: size / 7, dashes: [size / 2, size / 3] },
    };
    this.lines(segments, { ...styles[kind], alpha });
  }

  // It is the wider the more it carries. `load` is a share of its rate, or null if it is on no route.
  uplink(ends, size, load, alpha = 1) {
    const style = { stroke: "soft", width: size / 7, dashes: [size / 2, size / 3], alpha };
    if (load !== null) Object.assign(style, { width: size * (0.12 + 0.4 * Math.min(load, 1)), dashes: [] });
    if (isFull(load, 1)) style.stroke = "bad";
    this.curve(ends, style);
  }

  // A band under one hop of the chosen node's path.
  hop(ends, size) {
    this.curve(ends, { stroke: "message", width: 1.2 * size, alpha: 0.4 });
  }

  curve([from, middle, to], style) {
    this.paint(style, (pen) => {
      pen.moveTo(from.x, from.y);
      pen.quadraticCurveTo(2 * middle.x - (from.x + to.x) / 2, 2 * middle.y - (from.y + to.y) / 2, to.x, to.y);
    });
  }

  track(points, size, flown, alpha = 1) {
    const style = { stroke: "nfp", width: Math.max(1, size / 8), alpha: 0.45 * alpha, dashes: flown ? [] : [1, 4] };
    this.paint(style, (pen) => points.forEach(({ x, y }) => pen.lineTo(x, y)));
  }

  // The way that is left, and a ring at its end.
  goal(from, to, size, alpha = 1) {
    const style = { stroke: "nfp", width: Math.max(1.5, size / 6), alpha };
    this.lines([[from, to]], { ...style, dashes: [2, 5] });
    this.disc(to, size * 0.7, style);
  }

  message(at, size) {
    this.disc(at, size * 0.32, { fill: "message", stroke: "card", width: size / 14 });
  }

  collision({ x, y }, size) {
    const corner = (n) => [x + size * (n % 2 ? 0.2 : 0.5) * Math.cos((n * Math.PI) / 6), y + size * (n % 2 ? 0.2 : 0.5) * Math.sin((n * Math.PI) / 6)];
    this.paint({ fill: "bad" }, (pen) => Array.from({ length: 12 }, (_, n) => pen.lineTo(...corner(n))));
  }

  jammer(at, size) {
    this.disc(at, size * 0.3, { fill: "bad" });
    for (const ring of [0.65, 1]) this.disc(at, size * ring, { stroke: "bad", width: size / 8, alpha: 1.3 - ring });
  }

  loss(at, size, alpha = 1) {
    this.cross(at, size * 0.3, { stroke: "bad", width: size / 5.5, alpha });
  }
}

// A run that is `live` may yet have any fault, and its legend must not change size when one comes.
function drawLegend(run, live = false) {
  const node = (more) => (marks, at, size) =>
    marks.node(at, size, { role: "nfp", state: "running", nfp: NOBODY, ...more });
  const link = (kind) => (marks, { x, y }, size) =>
    marks.links([[{ x: x - size, y }, { x: x + size, y }]], size * 1.3, kind);
  const across = ({ x, y }, size) => [{ x: x - size, y }, { x, y }, { x: x + size, y }];
  const uplink = (load) => (marks, at, size) => marks.uplink(across(at, size), size * 1.3, load);
  const backhaul = [
    ["gateway", node({ role: "gateway" })],
    ["uplink and its load", uplink(0.4)],
    ["full uplink", uplink(1)],
    ["chosen node's path", (marks, at, size) => marks.hop(across(at, size / 2), size)],
  ];
  const faulted = (kind) => live || run.faults.some(([, , fault]) => fault.kind === kind);
  const channel = run.nodes[run.nfps[0]]?.channel;
  const drone = (marks, at, size) => {
    node({})(marks, at, size * 1.3);
    marks.channel(at, size * 1.3, { state: "running", channel });
  };
  const entries = [
    [channel ? "drone (NFP) and its channel" : "drone (NFP)", drone],
    ["cell (SC)", node({ role: "sc", nfp: 0 })],
    ["unserved cell", node({ role: "sc" })],
    run.withRole("controller").length && ["controller", node({ role: "controller" })],
    ...(run.gateways.length ? backhaul : []),
    ...(run.depots.length ? [["off station", node({ duty: "outbound" })], ["depot", (marks, at, size) => marks.depot(at, size * 0.9)]] : []),
    (run.charges.size || run.nodes.some(({ charge }) => charge !== undefined)) && ["charge", (marks, at, size) => marks.charge(at, size * 1.3, 0.6)],
    ["working link", link("working")],
    ["link held, but not working", link("claimed")],
    ["just broken", link("broken")],
    (live ? run.data.timing?.probes : run.changes.some((row) => row[1] === "probe")) && ["probes", link("probing")],
    ["message", (marks, at, size) => marks.message(at, size * 1.5)],
    ["lost frame", (marks, at, size) => marks.loss(at, size * 1.5)],
    (live ? run.data.contended : run.messages.some((message) => message.rivals.length)) && ["collided", (marks, at, size) => marks.collision(at, size * 1.8)],
    faulted("jam") && ["jammer", (marks, at, size) => marks.jammer(at, size * 1.2)],
    run.tracks.size && !run.depots.length && ["track", (marks, { x, y }, size) => marks.track([{ x: x - size, y }, { x: x + size, y }], size * 2, true)],
    (live ? run.data.byPlace : run.steerers.size) && ["goal", (marks, at, size) => marks.goal(at, at, size)],
    // The map writes these two words beside the node, so a live legend saves the room.
    !live && faulted("crash") && ["dead", node({ state: "dead" })],
    !live && faulted("pause") && ["paused", node({ state: "paused" })],
    faulted("partition") && ["cut off", (marks, at, size) => node({ cutOff: true })(marks, at, size * 0.8)],
    ...run.backdrop.legend,
  ].filter(Boolean);
  replace(byId("legend"), entries.map(([label]) => html("li", {}, html("canvas"), label)));
  byId("legend").querySelectorAll("canvas").forEach((canvas, place) => {
    const half = canvas.clientWidth / 2;
    entries[place][1](new Marks(canvas), { x: half, y: half }, half * 0.72);
  });
}
