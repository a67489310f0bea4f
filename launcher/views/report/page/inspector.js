// The panel for a chosen node: its process, and what it knew.

const MOST_TOLD = 100;
const BLUE_LINES = "On the map, a solid blue line leads to a node that it hears, and a dashed one to a node that it was told of.";

class Inspector {
  constructor(run, node) {
    this.run = run;
    this.node = node;
    this.memory = new Memory(run, node);
    this.sequence = new SequenceDiagram(run, this.memory);
    byId("node-name").textContent = run.ids[node];
  }

  // Returns what the node knows, for the map.
  draw(world, tick) {
    const known = this.memory.at(tick);
    byId("node-process").textContent = this.process(world.nodes[this.node]);
    const dead = [html("p", { class: "bad" }, known.state === "dead" ? "It is dead, and knows nothing." : "It has yet to join.")];
    replace(byId("knowledge"), [
      ...this.whyUnserved(world, tick),
      this.place(world),
      ...fleetFacts(world.nodes[this.node]).map(([label, text]) => html("p", { class: "fleet" }, html("b", {}, label), ` ${text}`)),
      ...this.backhaul(world),
      html("h3", {}, `What it knows at ${this.run.time(tick)}`),
      ...(isGone(known.state) ? dead : [this.extent(known), this.own(known), html("p", { class: "aside" }, BLUE_LINES), this.heard(known, world), this.told(known, tick)]),
    ]);
    this.sequence.draw(tick);
    return known;
  }

  whyUnserved(world, tick) {
    const { role, nfp, nfpSince, state } = world.nodes[this.node];
    if (role !== "sc" || nfp !== NOBODY || isGone(state)) return [];
    const found = this.run.whyUnserved(this.node, nfpSince, tick);
    const when = found?.at === undefined || found.at === tick ? "" : ` at ${this.run.time(found.at)}`;
    const lines = found?.reasons.map(([peer, text]) => html("p", {}, peer && html("b", {}, peer), ` ${text}`)) ??
      [html("p", { class: "unknown" }, `The page has no room for the reason at this moment. The command explain gives it, with --at-ms ${tick / TICKS_PER_MS}.`)];
    return [html("h3", {}, `Why it is unserved${when}, as the observer sees it`), html("div", { id: "unserved" }, lines)];
  }

  place(world) {
    const degrees = this.run.backdrop.degreesOf(world.nodes[this.node]);
    return degrees && html("p", { id: "degrees" }, html("b", {}, "Latitude, longitude"), ` ${degrees}`);
  }

  backhaul(world) {
    const facts = world.backhaul.facts(this.node);
    if (!facts.length) return [];
    const lines = facts.map(([label, text]) => html("p", {}, html("b", {}, label), ` ${text}`));
    return [html("h3", {}, "The backhaul, as the observer sees it"), html("div", { id: "backhaul" }, lines)];
  }

  // How much of the network it knows of, which is where a controller differs from a drone.
  extent({ inTouch, hearsay }) {
    const knows = new Set([...inTouch, ...hearsay.keys()]);
    const share = (all, noun) => {
      const others = all.filter((node) => node !== this.node);
      const which = others.length < all.length ? `other ${noun}` : noun;
      return `${number(others.filter((node) => knows.has(node)).length)} of the ${counted(others.length, which)}`;
    };
    return html("p", { id: "extent" }, html("b", {}, "Knows of"), ` ${share(this.run.scs, "cell")}, and ${share(this.run.nfps, "drone")}`);
  }

  pid(boot) {
    return this.run.data.pids[this.node][boot];
  }

  process({ role, state, boot }) {
    const pid = this.pid(boot);
    return [
      { nfp: "drone", sc: "cell", gateway: "gateway" }[role],
      pid ? `pid ${pid}` : this.run.data.engine === "inline" ? "no process of its own" : "pid not on record",
      state !== "running" && state,
      boot && counted(boot, "restart"),
    ].filter(Boolean).join(" · ");
  }

  own({ configuration: { role, links, mhz, mbps, channel }, books, notes, born }) {
    const amounts = [
      links !== undefined && counted(links, "link"),
      mbps !== undefined && `${number(mbps)} Mbps`,
      mhz !== undefined && `${number(mhz)} MHz`,
      channel && `channel ${channel}`,
    ].filter(Boolean).join(", ");
    const held = books.map(([peer, used]) => `${this.run.ids[peer]} (${rough(used)}\u00a0MHz)`).join(", ");
    const facts = [
      born > 0 && [this.memory.states[0][3] === "absent" ? "Started" : "Restarted", `at ${this.run.time(born)}, with no memory`],
      amounts && [role === "nfp" ? "Has" : "Needs", amounts],
      (held || role === "nfp" || role === "sc") && ["Holds", held || "no link"],
      ...[...notes].map(([name, value]) => ["Noted", `${name} = ${value}`]),
    ];
    return facts.filter(Boolean).map(([label, text]) => html("p", {}, html("b", {}, label), ` ${text}`));
  }

  heard({ heard, configuration: { role } }, world) {
    const heading = html("h3", {}, `It has heard ${counted(heard.size, "neighbour")}`);
    if (!heard.size) return [heading];
    const columns = { sc: ["sinr", "mbps", "mhz"], nfp: ["sinr"], controller: [], gateway: [] }[role];
    const titles = { sinr: "SINR dB", mbps: "Mbps", mhz: "MHz" };
    const { probing } = world.nodes[this.node];
    const trouble = (peer, { gaveUp, sinr }) =>
      gaveUp ? "gave up" : probing.has(peer) ? "probing" : sinr < this.run.data.sinrMin ? "too weak" : "";
    const rows = [...heard].sort(([, a], [, b]) => (b.sinr ?? 1e9) - (a.sinr ?? 1e9)).map(([peer, link]) =>
      html("tr", {},
        html("td", {}, this.run.ids[peer]),
        columns.map((key) => html("td", {}, link[key] === undefined ? "" : number(link[key]))),
        html("td", { class: "bad" }, trouble(peer, link))));
    const head = html("tr", {}, ["from", ...columns.map((key) => titles[key]), ""].map((text) => html("th", {}, text)));
    return [heading, html("table", {}, html("thead", {}, head), html("tbody", { id: "heard" }, rows))];
  }

  told({ told }, tick) {
    const cut = this.run.data.cut;
    const items = told.slice(0, MOST_TOLD).map(({ message, arrival }) =>
      html("li", {},
        html("b", {}, message.kind), ` from ${this.run.ids[message.sender]} `, html("time", {}, `at ${this.run.time(arrival)}`),
        html("code", {}, message.body)));
    return [
      told.length > 0 && html("h3", {}, "The latest message of each kind from each neighbour"),
      cut !== null && tick >= cut && html("p", { class: "bad" }, `Messages and notes from ${ms(cut)} ms on are left out.`),
      html("ul", { id: "told" }, items),
      told.length > MOST_TOLD && html("p", { class: "unknown" }, `and ${number(told.length - MOST_TOLD)} earlier`),
    ];
  }
}
