// The map: nodes, links, and the messages that are in the air.

const MOST_COPIES_DRAWN = 4000;
const DIMMED = 0.3;
const MOST_CALLED_CUT_OFF = 4; // more than this have only their rings
const MOST_LOADS_WRITTEN = 40;

class NetworkMap {
  constructor(run, timeline) {
    this.run = run;
    this.timeline = timeline;
    this.canvas = byId("map");
    this.viewport = new Viewport(run, this.canvas);
  }

  // With a node chosen, `knowledge` is what it knows, and every node that it knows nothing of fades.
  // A dead node knows nothing at all, so with one of those chosen the map stays as it was.
  draw(world, tick, asked, knowledge) {
    const chosen = asked === null || isGone(world.nodes[asked].state) ? null : asked;
    const { inTouch, hearsay } = chosen === null ? {} : knowledge;
    const marks = (this.marks = new Marks(this.canvas));
    this.viewport.place(world.nodes);
    const { points, size } = this.viewport;
    const known = (node) => chosen === null || node === chosen || inTouch.has(node) || hearsay.has(node);
    this.run.backdrop.draw(marks, this.viewport);
    this.drawTracks(tick, known, world);
    const path = chosen === null || !this.run.gateways.length ? [] : world.backhaul.path(chosen);
    this.drawUplinks(world, chosen, path);
    if (chosen !== null) {
      marks.links([...inTouch].map((peer) => [points[chosen], points[peer]]), size, "heard", 0.6);
      const told = [...hearsay].flatMap(([node, tellers]) => [...tellers].map((teller) => [points[teller], points[node]]));
      marks.links(told.filter((ends) => ends.every(Boolean)), size, "told", 0.45);
      marks.disc(points[chosen], size * 1.7, { fill: "nfp", stroke: "nfp", width: size / 5, alpha: 0.25 });
    }
    this.drawProbing(world, chosen);
    this.drawLinks(world, tick, chosen);
    drawDepots(this, world);
    // The depot's label counts the drones that wait there.
    const isDrawn = (node) => world.nodes[node].state !== "absent" && (world.nodes[node].duty !== "landed" || node === chosen);
    const shown = [...world.nodes.keys()].filter((node) => isDrawn(node) && this.viewport.shows(points[node])).reverse();
    for (const node of shown) marks.node(points[node], size, world.nodes[node], known(node) ? 1 : DIMMED);
    if (this.viewport.geographic) for (const jammer of world.jammers.values()) this.drawJammer(jammer);
    this.drawMessages(tick, chosen);
    this.drawHeading(world, chosen, inTouch);
    for (const node of shown.toReversed()) marks.channel(points[node], size, world.nodes[node], known(node) ? 1 : DIMMED);
    this.drawLabels(world, shown, chosen, (node) => known(node) || path.includes(node));
    this.drawLoads(world, shown, chosen, path);
  }

  // It has the number of its fault, by which the list of faults names it.
  drawJammer(jammer) {
    const [at, size, height] = [this.viewport.pointAt(jammer), 1.5 * this.viewport.size, 0.75 * remPixels()];
    const [text, y] = [`jammer ${jammer.number}`, at.y + size + height / 2];
    this.marks.jammer(at, size);
    const half = textWidth(text, height, true) / 2;
    const x = clamp(at.x, half, this.canvas.clientWidth - half);
    const isFree = this.viewport.shows(at) && misses(box({ x, y }, half, height / 2), this.marks.written);
    if (isFree) this.marks.text(text, x, y, height, { colour: "bad", bold: true });
  }

  // The start, the middle and the end of a hop. Between two drones in a column it bows to the left,
  // or else it would run through the drones between them.
  hopBetween(a, b) {
    const { points, geographic } = this.viewport;
    const [from, to] = [points[a], points[b]];
    const bow = !geographic && from.x === to.x ? Math.abs(to.y - from.y) / 6 : 0;
    return [from, { x: (from.x + to.x) / 2 - bow, y: (from.y + to.y) / 2 }, to];
  }

  // With a node chosen, only those on its path, or on the routes to it, are in full colour.
  uplinks(world, chosen, path) {
    return this.run.nfps.filter((nfp) => world.nodes[nfp].uplink).map((nfp) => {
      const { to, gateway, carried } = world.nodes[nfp].uplink;
      const load = gateway === NOBODY ? null : carried / this.run.data.uplinkMbps;
      const matters = chosen === null || chosen === gateway || path.includes(nfp);
      return { ends: this.hopBetween(nfp, to), load, matters };
    });
  }

  drawUplinks(world, chosen, path) {
    const { size } = this.viewport;
    for (let i = 1; i < path.length; i++) this.marks.hop(this.hopBetween(path[i - 1], path[i]), size);
    for (const { ends, load, matters } of this.uplinks(world, chosen, path)) this.marks.uplink(ends, size, load, matters ? 1 : DIMMED);
  }

  // A drone that hovers over its next hop covers its uplink, so its label must say that it is full.
  hidesFullUplink(world, node) {
    const { points, size } = this.viewport;
    const { uplink } = world.nodes[node];
    if (!uplink || !isFull(uplink.carried, this.run.data.uplinkMbps)) return false;
    const [from, to] = [points[node], points[uplink.to]];
    return Math.hypot(to.x - from.x, to.y - from.y) < 4 * size;
  }

  // The fullest come first, and one that would cover a node or other text is left out.
  drawLoads(world, shown, chosen, path) {
    const { points, size } = this.viewport;
    const loaded = this.uplinks(world, chosen, path).filter(({ load, matters }) => load && matters);
    if (!loaded.length) return;
    const height = 0.75 * remPixels();
    const nodes = shown.map((node) => box(points[node], size / 2, size / 2));
    for (const { ends: [, middle], load } of loaded.sort((a, b) => b.load - a.load).slice(0, MOST_LOADS_WRITTEN)) {
      const full = isFull(load, 1);
      const text = full ? "full" : `${clamp(Math.round(100 * load), 1, 99)}%`;
      const room = box(middle, textWidth(text, height, true) / 2, height / 2);
      if (!misses(room, this.marks.written) || !misses(room, nodes)) continue;
      this.marks.text(text, middle.x, middle.y, height, { colour: full ? "bad" : "ink", bold: true });
    }
  }

  // The map is always the observer's, so it says so, and names a death that the chosen node has
  // yet to find out about.
  drawHeading(world, chosen, inTouch) {
    const name = (node) => this.run.short(this.run.ids[node], 16);
    const unnoticed = [...inTouch ?? []].find((peer) => world.nodes[peer]?.state === "dead");
    let text = "The observer's view, which no node has";
    if (chosen !== null) text = `Faded: unknown to ${name(chosen)}`;
    if (unnoticed !== undefined) text = `${name(chosen)} has not noticed that ${name(unnoticed)} died`;
    const rem = remPixels();
    const style = { align: "left", colour: unnoticed === undefined ? "soft" : "bad", bold: unnoticed !== undefined };
    this.marks.text(fitted(text, this.canvas.clientWidth - 1.5 * rem, 0.8 * rem, style.bold), 4, 0.6 * rem, 0.8 * rem, style);
  }

  // In flight, nodes are for ever probing neighbours that have drifted out of reach. So the line is
  // faint, unless the neighbour is truly down or the node holds a link with it.
  drawProbing(world, chosen) {
    const { points, size } = this.viewport;
    world.nodes.forEach(({ probing, books }, node) => {
      if (chosen !== null && node !== chosen) return;
      for (const peer of [...probing].filter((each) => points[each])) {
        const matters = world.nodes[peer].state !== "running" || books.some(([held]) => held === peer);
        this.marks.links([[points[node], points[peer]]], size, "probing", matters ? 1 : DIMMED);
      }
    });
  }

  // The way already flown is solid, and the rest dotted. A drone that steers itself has its goal in
  // place of the rest, which it has yet to choose. It has none once it has stopped getting nearer.
  drawTracks(tick, known, world) {
    const { viewport, marks } = this;
    if (!viewport.geographic) return;
    for (const [node, track] of this.run.tracks) {
      const passed = countUpTo(track, tick, (point) => point[0]);
      const points = track.map(([, x, y]) => viewport.pointAt({ x, y }));
      const [here, alpha] = [viewport.points[node], known(node) ? 1 : DIMMED];
      // Hours of relief would only go over the same ways again and again.
      if (!this.run.depots.length) marks.track([...points.slice(0, passed), here], viewport.size, true, alpha);
      if (!this.run.steerers.has(node)) {
        marks.track([...(passed ? [here] : []), ...points.slice(passed)], viewport.size, false, alpha);
      } else if (world.nodes[node].goal && passed < points.length) {
        const goal = viewport.pointAt(world.nodes[node].goal);
        const gap = ({ x, y }) => Math.hypot(x - goal.x, y - goal.y);
        if (gap(points[passed]) < gap(here)) marks.goal(here, goal, viewport.size, alpha);
      }
    }
  }

  drawLinks(world, tick, chosen) {
    const { points, size } = this.viewport;
    const draw = (a, b, kind, alpha = 1) => {
      const faded = chosen !== null && a !== chosen && b !== chosen;
      if (points[b]) this.marks.links([[points[a], points[b]]], size, kind, alpha * (faded ? DIMMED : 1));
    };
    const now = this.timeline.positionOf(tick);
    for (let i = world.events.length - 1; i >= 0 && tick < this.run.data.end; i--) {
      const { tick: at, broke } = world.events[i];
      const age = ((now - this.timeline.positionOf(at)) * this.timeline.delays) / 2;
      if (age >= 1) break;
      if (broke) draw(...broke, "broken", 1 - age);
    }
    world.nodes.forEach((node, place) => {
      for (const [peer] of node.books) {
        if (node.nfp !== peer && world.nodes[peer]?.nfp !== place) draw(place, peer, "claimed");
      }
      if (node.nfp !== NOBODY) draw(place, node.nfp, "working");
    });
  }

  // A label that would cover an earlier one, or a node, is tried elsewhere and then left out. An
  // urgent one may cover a node, but never other text.
  drawLabels(world, shown, chosen, known) {
    const { points, size, spacing, geographic } = this.viewport;
    const rem = remPixels();
    const fewAreCutOff = world.nodes.filter((node) => node.cutOff).length <= MOST_CALLED_CUT_OFF;
    const troubleOf = (node) => {
      const { state, cutOff } = world.nodes[node];
      if (state !== "running") return state;
      if (fewAreCutOff && cutOff) return "cut off";
      return this.hidesFullUplink(world, node) ? "uplink full" : world.backhaul.trouble(node);
    };
    const urgent = (node) => node === chosen || Boolean(troubleOf(node));
    const major = (node) => world.nodes[node].role !== "sc";
    const fits = (node) => spacing > (major(node) ? (geographic ? 1.7 : 0.3) : geographic ? 3.8 : 1.6) * rem;
    const wanted = shown.filter((node) => urgent(node) || fits(node) || (chosen !== null && known(node)));
    const priority = (node) => 4 * (node === chosen) + 2 * urgent(node) + major(node);
    const nodes = shown.length > 600 ? [] : shown.map((node) => box(points[node], size / 2, size / 2));
    const { written } = this.marks;
    for (const node of wanted.sort((a, b) => priority(b) - priority(a)).slice(0, 400)) {
      const { state, cutOff, role } = world.nodes[node];
      const trouble = troubleOf(node);
      const remark = trouble || dutyInWords(world.nodes[node], this.run.ids[node]);
      const text = this.run.short(this.run.ids[node], 16) + (remark ? ` ${remark}` : "");
      const height = (major(node) || urgent(node) ? 0.85 : 0.72) * rem;
      const half = textWidth(text, height, true) / 2;
      const reach = size * ((major(node) || state !== "running" ? 1 : 0.55) + 0.55 * cutOff) + 2;
      const beside = world.nodes[node].charge === undefined ? 0 : 0.7 * size;
      const [above, below, right, left] = [[0, -1], [0, 1], [1, 0], [-1, 0]].map(([dx, dy]) => ({
        x: clamp(points[node].x + dx * (reach + beside + half + 2), half, this.canvas.clientWidth - half),
        y: points[node].y + dy * (reach + height / 2),
      }));
      const sides = geographic || role === "controller" || role === "gateway" ? [above, below, right, left] : [role === "sc" ? right : left];
      const legible = sides.filter((side) => side.y >= height / 2 && misses(box(side, half, height / 2 + 1), written));
      const at = legible.find((side) => misses(box(side, half, height / 2), nodes)) ?? (urgent(node) && legible[0]);
      if (!at) continue;
      const bold = major(node) || urgent(node);
      const colour = state === "dead" || ["full", "uplink full"].includes(trouble) ? "bad" : bold ? "ink" : "soft";
      this.marks.text(text, at.x, at.y, height, { colour, bold, alpha: known(node) ? 1 : DIMMED });
    }
  }

  drawMessages(tick, chosen) {
    const { run, marks } = this;
    const { points, size } = this.viewport;
    const [flying, kinds] = [[], new Map()];
    for (const message of run.recentMessages(tick)) {
      const copies = run.copies(message, chosen === message.sender ? null : chosen).filter((copy) =>
        copy.arrival > tick && points[copy.receiver]);
      if (copies.length) kinds.set(message.kind, (kinds.get(message.kind) ?? 0) + 1);
      for (const copy of copies) flying.push({ message, copy });
    }
    const visible = flying.filter(({ message, copy }) =>
      this.viewport.shows(points[message.sender]) || this.viewport.shows(points[copy.receiver]));
    const stride = Math.ceil(visible.length / MOST_COPIES_DRAWN);
    const crowded = visible.length > 600;
    visible.forEach(({ message, copy }, place) => {
      if (place % stride) return;
      const [from, to] = [points[message.sender], points[copy.receiver]];
      const along = (share) => ({ x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share });
      // It sets out a little way along, so that a paused map shows who is sending to whom.
      const share = 0.3 + (0.65 * (tick - message.tick)) / (copy.arrival - message.tick);
      const lost = failed(copy);
      const head = along(lost ? Math.min(share, 0.6) : share);
      if (!crowded) marks.lines([[from, to]], { stroke: lost ? "bad" : "message", width: size / 12, alpha: 0.35 });
      if (lost) return marks[copy.rival ? "collision" : "loss"](head, crowded ? size * 0.7 : size);
      if (!crowded) marks.lines([[along(share - 0.16), head]], { stroke: "message", width: size / 4, alpha: 0.6 });
      marks.message(head, crowded ? size * 0.6 : size);
    });
    if (kinds.size) this.drawCaption(kinds, stride);
  }

  drawCaption(kinds, stride) {
    const rem = remPixels();
    const [x, y] = [this.canvas.clientWidth - 4, this.canvas.clientHeight - 0.6 * rem];
    const list = [...kinds].sort((a, b) => b[1] - a[1]).map(([kind, amount]) => `${number(amount)} ${kind}`);
    const caption = shorten(`in the air: ${list.join(", ")}`, Math.floor((x - 9 * rem) / (0.5 * rem)));
    this.marks.text(caption, x, y, 0.85 * rem, { align: "right", bold: true });
    if (stride > 1) this.marks.text(`1 copy in ${stride} is drawn`, x, y - 1.1 * rem, 0.8 * rem, { align: "right" });
  }
}
