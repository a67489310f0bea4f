// Where each node lies on the canvas: by its position, or in two columns. It zooms and pans.

const LEAST_SIZE_TO_UNCOVER = 5; // pixels. A map of smaller marks must be zoomed before it can be read anyway

class Viewport {
  constructor(run, canvas) {
    this.run = run;
    this.canvas = canvas;
    this.hasController = run.withRole("controller").length > 0;
    this.core = [...run.withRole("controller"), ...run.gateways]; // these share a column
    this.rows = new Map([this.core, run.nfps, run.scs].flatMap((column) =>
      column.map((node, row) => [node, (row + 0.5) / column.length])));
    this.fit();
  }

  // The sides of the area that holds every place of the run.
  sides() {
    const { run } = this;
    const radios = run.nodes.filter((node) => node.role !== "controller");
    const places = [...radios, ...run.depots, ...run.faults.map((row) => row[2]).filter((fault) => fault.x !== undefined)]
      .concat([...run.tracks.values()].flat().map(([, x, y]) => ({ x, y })));
    const furthest = (pick, axis) => places.reduce((best, place) => pick(best, place[axis]), places[0]?.[axis]);
    return { west: furthest(Math.min, "x"), east: furthest(Math.max, "x"), south: furthest(Math.min, "y"), north: furthest(Math.max, "y") };
  }

  fit() {
    Object.assign(this, this.sides());
    // Not a number if any node has no position, and 0 if all share one.
    this.geographic = Math.max(this.east - this.west, this.north - this.south) > 0;
    this.zoom = 1;
    this.centre = { x: 0, y: 0 };
  }

  // `at` stays where it is. It and `centre` are measured from the middle of the canvas.
  zoomBy(factor, at = { x: 0, y: 0 }) {
    const zoom = clamp(this.zoom * factor, 1, 400);
    for (const axis of ["x", "y"]) this.centre[axis] += at[axis] / this.zoom - at[axis] / zoom;
    this.zoom = zoom;
    this.panBy(0, 0);
  }

  panBy(dx, dy) {
    const slack = (1 - 1 / this.zoom) / 2;
    const [x, y] = [this.canvas.clientWidth * slack, this.canvas.clientHeight * slack];
    this.centre.x = clamp(this.centre.x - dx / this.zoom, -x, x);
    this.centre.y = clamp(this.centre.y - dy / this.zoom, -y, y);
  }

  // Sets `points`, `size` (an NFP's radius), `spacing` (between neighbours), `pixelsPerMetre`, and
  // `pointAt`, which takes any place on the map to the canvas.
  place(nodes) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const [rem, zoom, centre] = [remPixels(), this.zoom, this.centre];
    const top = (this.geographic && this.hasController ? 4 : 2.1) * rem;
    const room = { x: width - 3 * rem, y: height - top - 2.2 * rem };
    const middle = top + room.y / 2 - height / 2;
    let unzoomed;
    if (this.geographic) {
      const scale = Math.min(room.x / (this.east - this.west), room.y / (this.north - this.south));
      this.pixelsPerMetre = scale * zoom;
      this.spacing = zoom * Math.sqrt((room.x * room.y) / nodes.length);
      unzoomed = (node) => node.role === "controller" ? { x: 0, y: 2.1 * rem - height / 2 } : {
        x: (node.x - (this.west + this.east) / 2) * scale,
        y: middle - (node.y - (this.south + this.north) / 2) * scale,
      };
    } else {
      this.spacing = (2.4 * zoom * room.y) / Math.max(this.run.nfps.length, this.run.scs.length);
      const across = { controller: -0.42, gateway: -0.42, nfp: this.core.length ? -0.14 : -0.26, sc: 0.26 };
      unzoomed = (node, place) => ({
        x: (across[node.role] * width) / zoom + centre.x, // columns only stretch downwards
        y: middle + ((this.rows.get(place) ?? 0.5) - 0.5) * room.y,
      });
    }
    this.size = clamp(this.spacing / 4.6, 2.5, 0.95 * rem);
    this.pointAt = (node, place) => {
      const { x, y } = unzoomed(node, place);
      return { x: width / 2 + (x - centre.x) * zoom, y: height / 2 + (y - centre.y) * zoom };
    };
    this.points = nodes.map(this.pointAt);
    if (this.geographic && this.size >= LEAST_SIZE_TO_UNCOVER) this.uncoverCells();
  }

  // A cell that a drone would cover is drawn at the drone's edge, so that it can be seen and clicked.
  uncoverCells() {
    const [drones, cells] = [this.run.nfps, this.run.scs].map((nodes) => nodes.map((node) => this.points[node]).filter((point) => this.shows(point)));
    const least = 1.4 * this.size;
    for (const cell of cells) {
      const drone = drones.find(({ x, y }) => Math.hypot(cell.x - x, cell.y - y) < least);
      if (!drone) continue;
      const angle = Math.atan2(cell.y - drone.y || 1e-6, cell.x - drone.x);
      Object.assign(cell, { x: drone.x + least * Math.cos(angle), y: drone.y + least * Math.sin(angle) });
    }
  }

  shows({ x, y }, margin = 20) {
    const { width, height } = this.canvas;
    const ratio = window.devicePixelRatio;
    return x > -margin && y > -margin && x < width / ratio + margin && y < height / ratio + margin;
  }

  // Pans to a node that is out of sight, which is how the keyboard gets about a zoomed map.
  reveal(node) {
    const point = this.points?.[node];
    if (!point || this.shows(point, -20)) return;
    this.panBy(this.canvas.clientWidth / 2 - point.x, this.canvas.clientHeight / 2 - point.y);
  }

  nodeNear(x, y) {
    let [nearest, least] = [null, Math.max(this.size * 1.5, 18)];
    this.points.forEach((point, node) => {
      const distance = Math.hypot(point.x - x, point.y - y);
      if (distance < least) [nearest, least] = [node, distance];
    });
    return nearest;
  }

  // Makes a handler of a zoom or a pan. Until the map has been zoomed, a swipe scrolls the page.
  handler(action) {
    return (event) => {
      action(event);
      this.canvas.style.touchAction = this.zoom > 1 ? "none" : "";
      this.moved();
    };
  }

  // Calls `moved` after each zoom or pan, and `clicked` with a node or null.
  listen(moved, clicked) {
    const canvas = this.canvas;
    const fromMiddle = ({ offsetX, offsetY }) => ({ x: offsetX - canvas.clientWidth / 2, y: offsetY - canvas.clientHeight / 2 });
    this.moved = moved;
    byId("zoom-in").onclick = this.handler(() => this.zoomBy(1.6));
    byId("zoom-out").onclick = this.handler(() => this.zoomBy(1 / 1.6));
    byId("zoom-fit").onclick = this.handler(() => this.fit());
    const wheel = this.handler((event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2, fromMiddle(event));
    });
    // A plain wheel scrolls the page until the map has been zoomed.
    canvas.onwheel = (event) => void ((event.ctrlKey || this.zoom > 1) && wheel(event));
    const pressed = new Map(); // where each pointer that is down last was
    let dragged = 0;
    // One pointer pans. Of two, each zooms about the other as it moves, which makes a pinch.
    const drag = this.handler((event) => {
      const [from, to] = [pressed.get(event.pointerId), fromMiddle(event)];
      const [, other] = [...pressed].find(([id]) => id !== event.pointerId) ?? [];
      const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
      pressed.set(event.pointerId, to);
      dragged += gap(from, to);
      if (other) this.zoomBy((gap(to, other) || 1) / (gap(from, other) || 1), other);
      else this.panBy(to.x - from.x, to.y - from.y);
    });
    canvas.onpointerdown = (event) => {
      pressed.set(event.pointerId, fromMiddle(event));
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => void pressed.delete(event.pointerId);
    canvas.onpointermove = (event) => {
      const near = this.nodeNear(event.offsetX, event.offsetY);
      canvas.style.cursor = near === null ? (this.zoom > 1 ? "grab" : "") : "pointer";
      canvas.title = near === null ? "" : this.run.ids[near];
      if (pressed.has(event.pointerId)) drag(event);
    };
    canvas.onclick = (event) => void (dragged < 6 && clicked(this.nodeNear(event.offsetX, event.offsetY)));
  }
}
