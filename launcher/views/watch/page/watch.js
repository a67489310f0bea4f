// Asks the server for the run as it stands, draws that, and sends it what the viewer does.

const LEAST_FRAME_MS = 70;
const CALM_FRAME_MS = 250; // while only the clock moves
const AWAITED_MS = 300; // at most, as an action may be refused, or change none of `byHand`
const LOSS_SETTLES_MS = 120;
const NUDGE_M = 200;
const PATIENCE_MS = 2500; // the server answers within a second, even if it has no news
const RETRY_MS = 500;
const OFFLINE = "The run has ended, or cannot be reached. Its terminal says which. This page keeps trying, and takes no action meanwhile.";
const LIFT = { crash: "Restart", pause: "Resume" };
let wake = () => {}; // ends the wait before the next state is asked for

class Watch {
  constructor(data) {
    this.chosen = null;
    this.offline = false;
    this.lists = new EventLists();
    this.backdrop = new Backdrop(JSON.parse(atob(byId("backdrop").textContent)));
    this.take(data);
    this.map = new LiveMap(this.run, this.timeline);
    this.hands = new Hands(this);
    const channels = new Set(this.run.nfps.map((nfp) => data.nodes[nfp].channel).filter(Boolean)).size || 1; // a spare has none
    const sharing = data.byPlace ? ` · ${counted(channels, "channel")}` : "";
    document.title = byId("name").textContent = `${data.name}: ${data.algorithm}`;
    byId("subtitle").textContent = describeNetwork(this.run) + sharing;
    byId("detection-rule").textContent = detectionRule(data.timing);
    byId("tools").querySelector("[data-tool=jam]").disabled = !data.byPlace;
    listNodes(this.run);
    this.listen();
    this.draw();
  }

  take(data) {
    this.wallAhead = data.wall - performance.now(); // how the server's clock stands to this page's
    this.run = new LiveRun(data, this.backdrop);
    this.timeline = new RecentTime(data);
    this.world = new World(this.run);
    this.world.goTo(data.now);
    this.world.rate = data.rates.at(-1)?.[1] ?? 0;
    this.map?.follow(this.run, this.timeline);
  }

  // A drawing is costly, and holds up the next state. So one is skipped if only the clock has
  // moved, or if an action is under way and has yet to show.
  show(data) {
    this.take(data);
    const { now, version, wall, changes, rates, marks, detection, lost, lastSecond, ...rest } = data;
    const news = JSON.stringify([rest, changes.at(-1), rates.at(-1)]);
    const moving = data.speed < 1;
    const due = performance.now() - this.drawnAt > CALM_FRAME_MS;
    if ((this.awaitsAction && data.speed) || (news === this.news && !due && !moving)) return;
    this.news = news;
    this.draw();
  }

  setOffline(offline) {
    if (offline === this.offline) return;
    this.offline = offline;
    document.body.classList.toggle("offline", offline);
    this.say(HINTS[this.hands.tool]);
    this.draw();
  }

  // What the viewer's actions change.
  get byHand() {
    const { inForce, goals, speed } = this.run.data;
    return JSON.stringify([inForce, goals, speed]);
  }

  get awaitsAction() {
    return performance.now() - this.actedAt < AWAITED_MS && this.byHand === this.beforeAction;
  }

  draw() {
    const { run, world } = this;
    const { now, speed, runningSpeed } = run.data;
    const warnings = this.offline ? [OFFLINE] : run.data.warnings;
    this.drawnAt = performance.now();
    const decimals = speed >= 1 ? 1 : 3;
    showFigures(run, world, now, now < LONG_RUN ? seconds(now, decimals) : clock(now, decimals), rough(world.rate));
    if (now >= LONG_RUN) byId("now").previousElementSibling.textContent = "emulated time";
    this.whenChanged("warnings", warnings, () => replace(byId("warnings"), warnings.map((text) => html("li", {}, text))));
    this.whenChanged("legend", [innerWidth, innerHeight, matchMedia("(prefers-color-scheme: dark)").matches], () => {
      drawLegend(run, true);
      drawDetectionKey(run.data.timing);
    });
    byId("play").textContent = speed ? "Pause" : "Run";
    this.whenChanged("speed", [runningSpeed, this.offline], () => (byId("speed").value = runningSpeed));
    const chart = new LiveChart(run, this.timeline);
    chart.layOut();
    chart.draw(now, world.rate);
    this.inspector = this.chosen === null ? null : new LiveInspector(run, this.chosen, this.inspector);
    this.knowledge = this.inspector?.draw(world, now);
    this.drawLoss();
    if (this.inspector) this.drawNodeActions();
    else this.drawOverview();
    this.drawMap();
  }

  drawMap() {
    this.map.draw(this.world, this.run.data.now, this.chosen, this.knowledge);
    this.hands.draw(this.map);
  }

  // An element that is left as it is keeps its focus and its scroll.
  whenChanged(name, value, action) {
    const text = JSON.stringify(value);
    if ((this.drawn ??= {})[name] !== text) action();
    this.drawn[name] = text;
  }

  get inForce() {
    const numbers = new Set(this.run.data.inForce.map(([number]) => number));
    return this.run.faults.map((row) => row[2]).filter((fault) => fault.starts && numbers.has(fault.number));
  }

  drawOverview() {
    const { run, world, inForce } = this;
    const { arrived, lost, probes } = run.data.lastSecond;
    const share = (100 * lost) / (arrived + lost);
    const frames = lost ? `${share < 1 ? "under 1" : number(share, 0)}% of frames were` : "no frame was";
    byId("lost-lately").textContent = `In the last second, ${frames} lost.`;
    byId("probed-lately").textContent = run.data.timing?.probes ? `In the last second, they sent ${probes ? counted(probes, "probe") : "no probe"}.` : "";
    this.lists.draw(world);
    drawDetection(run);
    this.whenChanged("faults", inForce.map((fault) => fault.number), () => {
      const items = inForce.map(({ number, kind, nodes, text }) => {
        const button = html("button", {}, LIFT[kind] ?? "End it");
        button.onclick = () => this.act({ do: "lift", fault: number });
        const pid = LIFT[kind] && run.data.livePids[nodes[0]];
        return html("li", {}, html("span", { class: "bad" }, text, pid ? `, pid ${pid}` : ""), button);
      });
      replace(byId("in-force"), items.reverse());
    });
  }

  drawLoss() {
    const { run } = this;
    if (!this.lossTimer) byId("loss").value = Math.round(run.data.loss * 100);
    byId("loss-shown").value = `${this.lossTimer ? byId("loss").value : number(run.data.loss * 100)}%`;
  }

  drawNodeActions() {
    const { state, cutOff } = this.world.nodes[this.chosen];
    const label = (id, text, disabled) => Object.assign(byId(id), { disabled }, byId(id).textContent !== text && { textContent: text });
    label("kill", state === "dead" ? "Restart" : "Kill", state === "absent");
    label("pause", state === "paused" ? "Resume" : "Pause", isGone(state));
    label("cut", cutOff ? "Lift the cut" : "Cut off", false);
    label("jam", "Jam", !this.hasPlace(this.chosen));
  }

  say(text, grave = false) {
    Object.assign(byId("hint"), { textContent: text, className: grave ? "bad" : "" });
  }

  choose(node) {
    this.chosen = node;
    this.map.viewport.reveal(node);
    showInspector(node);
    this.draw();
  }

  // Actions

  // Each says when it was sent, so that the server can refuse one that an outage has held up.
  async act(action, done = "") {
    if (this.offline) return this.say("That was not done, as the run cannot be reached.", true);
    [this.actedAt, this.beforeAction] = [performance.now(), this.byHand];
    wake();
    try {
      const answer = await fetch(`action?sent=${Math.round(performance.now() + this.wallAhead)}`, { method: "POST", body: JSON.stringify(action) });
      this.say(answer.ok ? done || HINTS[this.hands.tool] : await answer.text(), !answer.ok);
    } catch {
      this.say("The run did not answer, so that may not have been done.", true);
    }
  }

  hasPlace(node) {
    return node !== null && this.run.data.byPlace && this.run.nodes[node].role !== "controller";
  }

  canFly(node) {
    return this.hasPlace(node) && this.run.nodes[node].role !== "gateway";
  }

  toggleLife(node) {
    const [id, pid] = [this.run.ids[node], this.run.data.livePids[node]];
    if (this.world.nodes[node].state === "dead") this.act({ do: "node", node: id, what: "restart" }, `${id} starts again, with no memory.`);
    else this.act({ do: "node", node: id, what: "kill" }, `You killed ${id}, process ${pid}. Its neighbours must find that out for themselves.`);
  }

  fly(node, to) {
    this.act({ do: "fly", node: this.run.ids[node], to, speed_m_s: Number(byId("drag-speed").value) });
  }

  jam(at) {
    this.act({ do: "jam", at, power_w: Number(byId("jam-power").value) });
  }

  // Several nudges add up, though the node is still on its way.
  nudge(east, north) {
    const { x, y } = this.run.nodes[this.chosen];
    const [, fromX, fromY] = this.run.data.goals.find(([node]) => node === this.chosen) ?? [0, x, y];
    this.fly(this.chosen, [fromX + east * NUDGE_M, fromY + north * NUDGE_M]);
  }

  listen() {
    const node = () => this.run.ids[this.chosen];
    const chosen = () => this.world.nodes[this.chosen];
    listenToChoice(this.map.viewport, () => this.drawMap(), (each) => this.choose(each));
    byId("node-actions").addEventListener("click", (event) => void (isSecondClick(event) && event.stopPropagation()), true);
    byId("kill").onclick = () => this.toggleLife(this.chosen);
    byId("pause").onclick = () => this.act({ do: "node", node: node(), what: chosen().state === "paused" ? "resume" : "pause" });
    byId("jam").onclick = () => this.jam([chosen().x, chosen().y]);
    byId("cut").onclick = () => {
      const cuts = this.inForce.filter(({ kind, nodes }) => kind === "partition" && nodes.includes(this.chosen));
      for (const { number } of cuts) this.act({ do: "lift", fault: number });
      if (!cuts.length) this.act({ do: "cut", nodes: [node()] });
    };
    const setSpeed = (speed) => this.act({ do: "speed", speed });
    byId("speed").onchange = () => setSpeed(Number(byId("speed").value));
    byId("play").onclick = () => setSpeed(this.run.data.speed ? 0 : Number(byId("speed").value));
    byId("help").onclick = () => byId("keys").showModal();
    byId("step").onclick = () => this.act({ do: "step" });
    byId("loss").oninput = () => {
      clearTimeout(this.lossTimer);
      const timer = (this.lossTimer = setTimeout(async () => {
        await this.act({ do: "loss", loss: byId("loss").value / 100 });
        setTimeout(() => this.lossTimer === timer && (this.lossTimer = null), 4 * LOSS_SETTLES_MS);
      }, LOSS_SETTLES_MS));
    };
    listenToKeys((event, target) => this.actionFor(nameOfKey(event), target, event));
  }

  // A key is left to the element in focus where that has its own use for it.
  actionFor(key, target, { shiftKey, repeat }) {
    if (byId("keys").open) return null;
    if (key === "Escape") return () => this.choose(null);
    if (target.matches("select")) return null;
    const press = (id) => () => byId(id).click();
    const ways = { ArrowUp: [0, 1], ArrowDown: [0, -1], ArrowLeft: [-1, 0], ArrowRight: [1, 0] };
    if (target.id === "map" && shiftKey && key in ways) return this.canFly(this.chosen) && (() => this.nudge(...ways[key]));
    return {
      " ": !target.matches("button") && press("play"),
      ".": press("step"),
      ...mapKeys(target, this.map.viewport, this.chosen, (node) => this.choose(node)),
      ...(this.chosen !== null && !repeat && { k: press("kill"), p: press("pause"), c: press("cut"), j: press("jam") }),
    }[key];
  }
}

// It waits the longer the more often it has failed, in case the machine is only slow.
async function follow() {
  for (let version = "", failures = 0; ; ) {
    const began = performance.now();
    let data = null;
    try {
      const signal = AbortSignal.timeout(PATIENCE_MS * Math.min(failures + 1, 4));
      const answer = await fetch(`state?after=${version}&node=${window.watch?.chosen ?? ""}`, { signal });
      [data, failures] = [await answer.json(), 0];
    } catch {
      failures += 1;
      byId("loading").textContent = OFFLINE;
    }
    if (data) {
      version = data.version;
      if (!window.watch) [byId("page").hidden, byId("loading").hidden] = [false, true];
      if (window.watch) watch.show(data);
      else window.watch = new Watch(data);
    }
    window.watch?.setOffline(failures > 0);
    // Until an action shows, it asks again at once. A hidden tab gets no frames, and so asks nothing.
    if (window.watch?.awaitsAction && !failures) continue;
    await new Promise((done) => setTimeout((wake = done), failures ? RETRY_MS : began + LEAST_FRAME_MS - performance.now()));
    if (document.hidden) await new Promise(requestAnimationFrame);
  }
}

follow();
