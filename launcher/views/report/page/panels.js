// The page's words and figures: those of the whole run, and those of the moment.

const GRADE_MARKS = { good: "✓", bad: "✕", unknown: "–" };
const MOST_EVENTS = 40;
const MOST_NAMED = 3; // of the nodes that share a line

function describeNetwork(run) {
  const controller = run.withRole("controller").length ? "a controller" : "no controller";
  const gateways = run.gateways.length ? `, ${counted(run.gateways.length, "gateway")}` : "";
  return `${counted(run.nfps.length, "drone")}, ${counted(run.scs.length, "cell")}${gateways}, ${controller}`;
}

function describeRun(run) {
  const data = run.data;
  const engine = { processes: " · a process each", inline: " · all in one process", udp: " · over UDP, with no broker" }[data.engine] ?? "";
  if (data.engine === "udp") byId("now").previousElementSibling.textContent = "real ms";
  if (data.end >= LONG_RUN) byId("now").previousElementSibling.textContent = "emulated time";
  byId("name").textContent = `${data.name}: ${data.algorithm}`;
  byId("subtitle").textContent = `${describeNetwork(run)}${engine} · seed\u00a0${data.seed}`;
  const [grade, verdict] = data.verdict;
  fill(byId("verdict"), { class: grade }, [`${GRADE_MARKS[grade]} ${verdict}`]);
  replace(byId("warnings"), data.warnings.map((text) => html("li", {}, `Note: ${text}.`)));
  const checks = data.checks.map(([each, check, texts]) =>
    html("li", {}, html("b", { class: each }, `${GRADE_MARKS[each]} ${check}`), texts.map((text) => html("p", {}, text))));
  replace(byId("checks"), checks.length ? checks : [html("li", { class: "unknown" }, "None on record.")]);
  replace(byId("facts"), data.facts.flatMap(([label, texts]) =>
    [html("dt", {}, label), html("dd", {}, texts.map((text) => html("p", {}, text)))]));
  const commands = data.commands.flatMap(([label, command]) => [html("small", {}, label), html("code", {}, command)]);
  if (data.topology) {
    const href = URL.createObjectURL(new Blob([data.topology], { type: "application/toml" }));
    commands.push(html("a", { class: "button", href, download: "topology.toml" }, "Save topology.toml"));
  }
  replace(byId("commands"), commands);
  byId("left-out").textContent = data.upkeep
    ? `${number(data.upkeep)} keep-alives and acknowledgements are not drawn, though what nodes ` +
      "learnt from them is shown. The log has them all."
    : "";
}

function showFigures(run, world, tick, now = run.data.end < LONG_RUN ? ms(tick) : clock(tick, 1), rate = number(world.rate)) {
  byId("now").textContent = now;
  byId("rate").textContent = rate;
  byId("served").textContent = `${number(world.served)}/${number(run.scs.length)}`;
  const alive = world.nodes.filter((node) => !isGone(node.state)).length;
  byId("alive").textContent = `${number(alive)}/${number(run.nodes.length)}`;
  byId("sent").textContent = number(run.sentBy(tick));
}

// The newest come first. Nodes that did the same thing at the same time share a line.
function eventLines(run, events) {
  const lines = new Map();
  for (let i = events.length - 1; i >= 0; i--) {
    const { tick, node, did, text, linking, grave } = events[i];
    const [time, words] = [run.time(tick), (did ?? text)()];
    const key = `${time} ${words}`;
    if (!lines.has(key) && lines.size === MOST_EVENTS) break;
    if (!lines.has(key)) lines.set(key, { time, words, linking, grave, nodes: [] });
    if (did) lines.get(key).nodes.unshift(node);
  }
  return [...lines.values()].map(({ time, words, linking, grave, nodes }) => {
    const verb = linking && (nodes.length > 1 ? "are" : "is");
    return { time, grave, text: [nameSeveral(run, nodes), verb, words].filter(Boolean).join(" ") };
  });
}

function nameSeveral(run, nodes) {
  const names = nodes.slice(0, nodes.length > MOST_NAMED ? MOST_NAMED - 1 : MOST_NAMED).map((node) => run.ids[node]);
  if (names.length < nodes.length) names.push(`${number(nodes.length - names.length)} more`);
  return new Intl.ListFormat("en-GB").format(names);
}

// A list is left as it is while it has nothing new, so that it can be scrolled and its text selected.
function showEvents(run, world) {
  for (const [id, events] of [["events", world.events], ["noticed", world.noticed]]) {
    const [list, lines] = [byId(id), eventLines(run, events)];
    const shown = JSON.stringify(lines);
    if (list.shown === shown) continue;
    list.shown = shown;
    const items = lines.map(({ time, text, grave }) => html("li", {}, html("time", {}, time), html("span", { class: grave ? "bad" : "" }, text)));
    replace(list, items.length ? items : [html("li", {}, html("time", {}, "Nothing yet."))]);
  }
}

function listNodes(run) {
  replace(byId("choose"), [
    html("option", { value: "" }, "Choose a node"),
    run.nodes.map((_, node) => html("option", { value: node }, shorten(run.ids[node], 40))),
  ]);
}

// In place of the overview, or with null the other way about.
function showInspector(node) {
  byId("choose").value = node ?? "";
  byId("inspector").hidden = node === null;
  byId("overview").hidden = node !== null;
}

function listenToChoice(choose) {
  byId("choose").onchange = ({ target: { value } }) => choose(value === "" ? null : Number(value));
  byId("close").onclick = () => {
    choose(null);
    byId("map").focus({ preventScroll: true });
  };
}

function listenToKeys(actionFor) {
  document.onkeydown = (event) => {
    const action = !(event.ctrlKey || event.metaKey || event.altKey) && actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  };
}

// Zooming works anywhere, and choosing a node only with the map in focus.
function mapKeys(target, run, chosen, choose) {
  const count = run.nodes.length;
  return {
    "+": () => byId("zoom-in").click(),
    "=": () => byId("zoom-in").click(),
    "-": () => byId("zoom-out").click(),
    ...(target.id === "map" && {
      ArrowDown: () => choose(((chosen ?? -1) + 1) % count),
      ArrowUp: () => choose(((chosen ?? 0) + count - 1) % count),
    }),
  };
}

class Overview {
  constructor(run, choose) {
    this.cells = run.nfps.map((nfp) => {
      const parts = {
        words: html("span"),
        links: html("div", { class: "bar links" }),
        mhz: html("div", { class: "bar" }),
      };
      // The list of nodes is the keyboard's way in; a thousand more tab stops would be in the way.
      const cell = html("button", { class: "load", tabindex: -1 }, html("b", {}, run.ids[nfp]), Object.values(parts));
      cell.onclick = () => choose(nfp);
      return { nfp, id: run.ids[nfp], cell, ...parts };
    });
    this.roomy = run.nfps.length <= 14;
    const letters = this.cells.reduce((most, { id }) => Math.max(most, id.length), 3);
    const style = `--cell: min(100%, ${(this.roomy ? 9.4 : 3) + 0.53 * Math.min(letters, 16)}rem); --count: ${run.nfps.length}`;
    fill(byId("loads"), { tabindex: 0, style }, this.cells.map(({ cell }) => cell));
  }

  draw(world) {
    if (this.drawn === world.applied && !world.run.charges.size) return;
    this.drawn = world.applied;
    for (const cell of this.cells) this.drawLoad(cell, world.nodes[cell.nfp], world.backhaul.trouble(cell.nfp));
    showEvents(world.run, world);
  }

  drawLoad(cell, node, noRoute) {
    const used = node.books.reduce((sum, [, mhz]) => sum + mhz, 0);
    const links = `${node.books.length}/${node.links}`;
    const mhz = `${number(used, node.mhz < 10 ? 2 : 0)}/${number(node.mhz)} MHz`;
    const trouble = node.state === "running" ? (node.cutOff && "cut off") || noRoute : node.state;
    const charge = node.charge !== undefined && inPercent(node.charge);
    const away = isOffStation(node) && dutyInWords(node, cell.id);
    const title = [`${cell.id}: ${links} links`, mhz, charge && `${charge} charged`, trouble || away].filter(Boolean).join(", ");
    if (cell.cell.title === title) return;
    cell.cell.title = title;
    const over = node.books.length > node.links || used > node.mhz * (1 + 1e-9);
    cell.words.className = trouble || over ? "bad" : "";
    cell.words.textContent = trouble || (this.roomy ? `${away || links} · ${charge || mhz}` : charge || links);
    const share = (part, whole) => `${part ? clamp((100 * part) / whole, 0, 100) : 0}%`;
    cell.links.style.setProperty("--used", share(node.books.length, node.links));
    cell.links.style.setProperty("--slots", node.links > 12 ? 1 : node.links || 1);
    cell.mhz.style.setProperty("--used", share(used, node.mhz));
  }
}
