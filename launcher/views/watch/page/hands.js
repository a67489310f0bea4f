// What the pointer does on the map, with each tool.

const HINTS = {
  look: "Click a node to see all that it knows. Drag a drone, and it flies there.",
  kill: "Click a node to kill its process. Click a dead one to restart it.",
  cut: "Draw a line across the network. Nothing will be heard across it.",
  jam: "Click to put a jammer there.",
};
const LEAST_STROKE = 12; // pixels

class Hands {
  constructor(watch) {
    this.watch = watch;
    this.stroke = null;
    const canvas = byId("map");
    const at = (event) => ({ x: event.offsetX, y: event.offsetY });
    // These come before the viewport's own, which pan and choose.
    const first = (name, action) => canvas.addEventListener(name, action, { capture: true });
    first("pointerdown", (event) => this.begin(at(event)));
    first("pointermove", (event) => {
      if (!this.stroke) return;
      event.stopImmediatePropagation();
      this.stroke.to = at(event);
      watch.drawMap();
    });
    first("pointerup", () => this.finish());
    first("pointercancel", () => (this.stroke = null));
    first("click", (event) => void (this.click(at(event)) && event.stopImmediatePropagation()));
    for (const button of byId("tools").children) button.onclick = () => this.take(button.dataset.tool);
    this.take("look");
  }

  get viewport() {
    return this.watch.map.viewport;
  }

  take(tool) {
    this.tool = tool;
    for (const button of byId("tools").children) button.setAttribute("aria-pressed", button.dataset.tool === tool);
    this.watch.say(HINTS[tool]);
  }

  placeAt({ x, y }) {
    const [origin, scale] = [this.viewport.pointAt({ x: 0, y: 0 }), this.viewport.pixelsPerMetre];
    return [(x - origin.x) / scale, (origin.y - y) / scale].map((metres) => Math.round(metres * 10) / 10);
  }

  begin(from) {
    const node = this.viewport.nodeNear(from.x, from.y);
    this.used = false;
    if (this.tool === "cut") this.stroke = { from, to: from };
    else if (this.tool === "look" && this.watch.canFly(node)) this.stroke = { from, to: from, node };
  }

  get isLong() {
    const { from, to } = this.stroke;
    return Math.hypot(to.x - from.x, to.y - from.y) >= LEAST_STROKE;
  }

  draw(map) {
    if (!this.stroke || !this.isLong) return;
    const { from, to, node } = this.stroke;
    if (node === undefined) map.drawCut(from, to);
    else map.drawWay(this.viewport.points[node], to);
  }

  finish() {
    this.used = Boolean(this.stroke) && this.isLong;
    const { from, to, node } = this.stroke ?? {};
    this.stroke = null;
    if (!this.used) return;
    if (node === undefined) this.cut(from, to);
    else this.watch.fly(node, this.placeAt(to));
  }

  // The smaller side is the one cut off. The controller has no place, and stays with the rest.
  cut(a, b) {
    const { run } = this.watch;
    const isLeft = ({ x, y }) => (b.x - a.x) * (y - a.y) < (b.y - a.y) * (x - a.x);
    const radios = [...run.nfps, ...run.scs, ...run.gateways];
    const sides = [true, false].map((left) => radios.filter((node) => isLeft(this.viewport.points[node]) === left));
    const nodes = sides.sort((p, q) => p.length - q.length)[0].map((node) => run.ids[node]);
    if (!nodes.length) return this.watch.say("That line has all the nodes on one side.", true);
    const line = this.viewport.geographic ? [a, b].map((point) => this.placeAt(point)) : null;
    this.watch.act({ do: "cut", nodes, line });
  }

  // True if the click has been used up.
  click(at) {
    const node = this.viewport.nodeNear(at.x, at.y);
    if (this.used) return true;
    if (this.tool === "kill" && node !== null) this.watch.toggleLife(node);
    if (this.tool === "jam") this.watch.jam(this.placeAt(at));
    return this.tool !== "look";
  }
}
