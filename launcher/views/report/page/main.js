// Joins the parts, and reads the keyboard and the address.

class Report {
  constructor(run) {
    this.run = run;
    this.world = new World(run);
    this.timeline = new Timeline(run);
    this.player = new Player(this.timeline, () => this.draw());
    this.map = new NetworkMap(run, this.timeline);
    this.chart = new RateChart(run, this.timeline);
    this.overview = new Overview(run, (node) => this.choose(node), (tick) => this.player.seek(tick));
    this.shifts = new ShiftChart(run, (tick) => this.player.seek(tick));
    this.inspector = null;
    describeRun(run);
    listNodes(run);
    this.layOut();
    this.readAddress();
    this.listen();
  }

  get chosen() {
    return this.inspector?.node ?? null;
  }

  choose(node) {
    this.inspector = node === null ? null : new Inspector(this.run, node);
    this.map.viewport.reveal(node);
    showInspector(node);
    this.draw();
  }

  layOut() {
    drawLegend(this.run);
    this.chart.layOut();
    this.shifts.layOut();
  }

  draw() {
    const { world, player: { tick } } = this;
    world.goTo(tick);
    showFigures(this.run, world, tick);
    this.player.draw();
    this.chart.draw(tick, world.rate);
    this.shifts.draw(tick);
    if (!this.inspector) this.overview.draw(world);
    this.map.draw(world, tick, this.chosen, this.inspector?.draw(world, tick));
    // Browsers limit how often the address may change.
    this.addressTimer ??= setTimeout(() => this.writeAddress(), 400);
  }

  readAddress() {
    const asked = new URLSearchParams(location.hash.slice(1));
    const [tick, node] = [parseFloat(asked.get("ms")) * TICKS_PER_MS, this.run.ids.indexOf(asked.get("node"))];
    if (!Number.isNaN(tick)) this.player.seek(Math.round(tick));
    if (asked.has("ms") || asked.has("node")) this.choose(this.run.nodes[node] ? node : null);
    else this.draw();
  }

  writeAddress() {
    this.addressTimer = null;
    const state = new URLSearchParams({ ms: this.player.tick / TICKS_PER_MS });
    if (this.chosen !== null) state.set("node", this.run.ids[this.chosen]);
    const untouched = !location.hash && this.chosen === null && this.player.tick === this.run.data.end;
    if (!untouched) history.replaceState(null, "", `#${state}`);
  }

  listen() {
    const refresh = () => {
      this.layOut();
      this.draw();
    };
    listenToChoice(this.map.viewport, () => this.draw(), (node) => this.choose(node));
    byId("chart").onclick = (event) => this.player.seek(this.chart.tickClicked(event));
    window.onhashchange = () => this.readAddress();
    matchMedia("(prefers-color-scheme: dark)").onchange = refresh;
    // In the next frame, since drawing can itself change sizes.
    const sizes = new ResizeObserver(() => requestAnimationFrame(refresh));
    for (const id of ["map-frame", "chart-frame"]) sizes.observe(byId(id));
    listenToKeys((event, target) => this.actionFor(nameOfKey(event), target));
  }

  // A key is left to the element in focus where that has its own use for it.
  actionFor(key, target) {
    if (key === "Escape") return () => this.choose(null);
    if (target.matches("select")) return null;
    return {
      " ": !target.matches("button, a") && (() => this.player.toggle()),
      ArrowLeft: () => this.player.step(-1),
      ArrowRight: () => this.player.step(1),
      "[": () => this.goToFault(this.run.faults.findLast(([tick]) => tick < this.player.tick)),
      "]": () => this.goToFault(this.run.faults.find(([tick]) => tick > this.player.tick)),
      ...mapKeys(target, this.map.viewport, this.chosen, (node) => this.choose(node)),
    }[key];
  }

  goToFault(row) {
    if (row) this.player.seek(row[0]);
  }
}

async function start() {
  try {
    const run = new Run(await unpack(byId("data").textContent));
    byId("page").hidden = false;
    byId("loading").hidden = true;
    window.report = new Report(run);
  } catch (error) {
    byId("page").hidden = true;
    byId("loading").hidden = false;
    byId("loading").textContent = `This page is damaged, or the browser is too old for it: ${error}`;
    throw error;
  }
}

start();
