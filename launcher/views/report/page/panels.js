// The page's words and figures: those of the whole run, and those of the moment.

const GRADE_MARKS = { good: "✓", bad: "✕", unknown: "–" };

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
  if (data.service) fill(byId("service"), { class: data.service[0] }, [data.service[1]]);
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
  byId("clock").textContent = run.time(tick);
  byId("rate").textContent = rate;
  byId("served").textContent = `${number(world.served)}/${number(run.scs.length)}`;
  const alive = world.nodes.filter((node) => !isGone(node.state)).length;
  byId("alive").textContent = `${number(alive)}/${number(run.nodes.length)}`;
  byId("sent").textContent = number(run.sentBy(tick));
}

function listNodes(run) {
  replace(byId("choose"), [
    html("option", { value: "" }, "Choose a node"),
    run.nodes.map((_, node) => html("option", { value: node }, run.short(run.ids[node], 40))),
  ]);
}

// In place of the overview, or with null the other way about.
function showInspector(node) {
  byId("choose").value = node ?? "";
  byId("inspector").hidden = node === null;
  byId("overview").hidden = node !== null;
}

// A node is chosen by a click on the map or from the list. `moved` is called after a zoom or a pan.
function listenToChoice(viewport, moved, choose) {
  const pick = (node) => {
    choose(node);
    // On a phone the panel lies below the map, out of sight.
    if (!byId("inspector").hidden) byId("inspector").firstElementChild.scrollIntoView({ block: "nearest" });
  };
  viewport.listen(moved, pick);
  byId("choose").onchange = ({ target: { value } }) => pick(value === "" ? null : Number(value));
  byId("close").onclick = () => {
    pick(null);
    byId("map").focus({ preventScroll: true });
  };
}

class Overview {
  constructor(run, choose, seek) {
    this.lists = new EventLists(seek);
    this.cells = run.nfps.map((nfp) => {
      const parts = {
        words: html("span"),
        links: html("div", { class: "bar links" }),
        mhz: html("div", { class: "bar" }),
      };
      // The list of nodes is the keyboard's way in; a thousand more tab stops would be in the way.
      const cell = html("button", { class: "load", tabindex: -1 }, html("b", {}, run.short(run.ids[nfp], 16)), Object.values(parts));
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
    this.lists.draw(world);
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
