// What the pointer does on the map, with each tool.

const HINTS = {
  look: "Click a node to see all that it knows. Drag a drone, and it flies there.",
  kill: "Click a node to kill its process. Click a dead one to restart it.",
  cut: "Draw a line across the network. Nothing will be heard across it.",
  jam: "Click to put a jammer there.",
};
const LEAST_STROKE = 12; // pixels
const DOUBLE_CLICK_MS = 400; // for where the browser does not count clicks

// A double click is meant as one. Its second half would undo the first, or do it twice.
const isSecondClick = (event) => event.detail > 1;

class Hands {
  constructor(watch) {
    this.watch = watch;
    this.stroke = null;
    const canvas = byId("map");
    const at = (event) => ({ x: event.offsetX, y: event.offsetY });
    // These come before the viewport's own, which pan and choose.
    const first = (name, action) => canvas.addEventListener(name, action, { capture: true });
    first("pointerdown", (event) => this.begin(at(event), event));
    first("pointermove", (event) => {
      if (!this.stroke) return;
      event.stopImmediatePropagation();
      this.stroke.to = at(event);
      watch.drawMap();
    });
    first("pointerup", () => this.finish());
    first("pointercancel", () => (this.stroke = null));
    first("click", (event) => void (this.click(at(event), event) && event.stopImmediatePropagation()));
    // A finger that is making a stroke must not scroll the page too.
    canvas.addEventListener("touchmove", (event) => void (this.stroke && event.preventDefault()), { passive: false });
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

  // A swipe that is meant to scroll may start on any node, so a finger drags only the chosen one.
  // A second finger makes a pinch.
  begin(from, { pointerType, isPrimary }) {
    const node = this.viewport.nodeNear(from.x, from.y);
    const mayDrag = this.watch.canFly(node) && (pointerType !== "touch" || node === this.watch.chosen);
    this.used = false;
    if (!isPrimary) this.stroke = null;
    else if (this.tool === "cut") this.stroke = { from, to: from };
    else if (this.tool === "look" && mayDrag) this.stroke = { from, to: from, node };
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

  // The smaller side is the one cut off. The controller has no place, and counts as being where it is drawn.
  cut(a, b) {
    const { run } = this.watch;
    const isLeft = ({ x, y }) => (b.x - a.x) * (y - a.y) < (b.y - a.y) * (x - a.x);
    const sides = [true, false].map((left) => [...run.nodes.keys()].filter((node) => isLeft(this.viewport.points[node]) === left));
    const nodes = sides.sort((p, q) => p.length - q.length)[0].map((node) => run.ids[node]);
    if (!nodes.length) return this.watch.say("That line has all the nodes on one side.", true);
    const line = this.viewport.geographic ? [a, b].map((point) => this.placeAt(point)) : null;
    this.watch.act({ do: "cut", nodes, line });
  }

  // True if the click has been used up.
  click(at, event) {
    const node = this.viewport.nodeNear(at.x, at.y);
    const [last, { timeStamp }] = [this.lastClick, event];
    const isRepeated = last && timeStamp - last.timeStamp < DOUBLE_CLICK_MS && Math.hypot(at.x - last.x, at.y - last.y) < LEAST_STROKE;
    this.lastClick = { ...at, timeStamp };
    if (this.used || isSecondClick(event) || isRepeated) return true;
    if (this.tool === "kill" && node !== null) this.watch.toggleLife(node);
    if (this.tool === "jam") this.watch.jam(this.placeAt(at));
    return this.tool !== "look";
  }
}
