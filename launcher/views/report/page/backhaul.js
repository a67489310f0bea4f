// The backhaul as the observer sees it: paths, loads, and the words for a chosen node's panel.

const ADVERT = "backhaul.route";
const ROUNDING = 1 - 1e-9;

// Whether a link or a gateway carries all that it can. A gateway with no limit never does.
const isFull = (carried, limit) => limit !== undefined && carried >= limit * ROUNDING;
const inMbps = (rate) => `${rough(rate)}\u00a0Mbps`;

class Backhaul {
  constructor(world) {
    this.world = world;
    this.run = world.run;
  }

  hasRoute(nfp) {
    const { uplink } = this.world.nodes[nfp];
    return Boolean(uplink) && uplink.gateway !== NOBODY;
  }

  // What is wrong with a running node, in a word or two, or false.
  trouble(node) {
    const { role, capacity } = this.world.nodes[node];
    if (role === "gateway") return isFull(this.intake(node).carried, capacity) && "full";
    return role === "nfp" && !isOffStation(this.world.nodes[node]) && this.run.gateways.length > 0 && !this.hasRoute(node) && "no route";
  }

  // The drones whose routes end at a gateway, what they offer it, and what it takes.
  intake(gateway) {
    const intake = { drones: 0, offered: 0, carried: 0 };
    for (const nfp of this.run.nfps) {
      const { uplink } = this.world.nodes[nfp];
      if (uplink?.gateway === gateway) intake.drones += 1;
      if (uplink?.to === gateway) {
        intake.offered += uplink.offered;
        intake.carried += uplink.carried;
      }
    }
    return intake;
  }

  // The drone that serves a cell, or else one with no route whose link both ends still hold.
  droneOf(sc) {
    const { nfp, books } = this.world.nodes[sc];
    if (nfp !== NOBODY) return nfp;
    const holdsIt = (peer) => this.world.nodes[peer]?.books.some(([held]) => held === sc);
    return books.map(([peer]) => peer).find((peer) => holdsIt(peer) && !this.hasRoute(peer));
  }

  // The node, and then each that its traffic passes, as far as the uplinks work.
  path(node) {
    const path = [];
    while (node !== undefined && !path.includes(node)) {
      path.push(node);
      const { role, uplink } = this.world.nodes[node];
      node = role === "sc" ? this.droneOf(node) : uplink?.to;
    }
    return path;
  }

  // Each line of a node's panel, as a label and its text. A run with no gateway has none.
  facts(node) {
    const { role, state } = this.world.nodes[node];
    if (!this.run.gateways.length || isGone(state) || role === "controller" || isOffStation(this.world.nodes[node])) return [];
    if (role === "gateway") return this.gatewayFacts(node);
    return role === "sc" ? this.cellFacts(node) : this.droneFacts(node);
  }

  cellFacts(sc) {
    const { nfp, asked, arrives } = this.world.nodes[sc];
    const drone = this.droneOf(sc);
    if (drone === undefined) return [["Path", "none, as it is unserved"]];
    if (nfp === NOBODY) return [["Path", `none, as ${this.run.ids[drone]} has no route to a gateway`]];
    const facts = [["Path", this.pathInWords(sc)], ["Asks", inMbps(asked)], ["Arrives", inMbps(arrives)]];
    const full = this.firstFull(nfp);
    if (full && !isFull(arrives, asked)) facts.push(["Limited by", full]);
    return facts;
  }

  droneFacts(nfp) {
    const { uplink } = this.world.nodes[nfp];
    if (!uplink) return [["Route", "none, as it has no working uplink"]];
    if (!this.hasRoute(nfp)) return [["Route", `none, as ${this.pathInWords(nfp)} leads to no gateway`]];
    const facts = [["Route", this.pathInWords(nfp)], ["Uplink", this.loadInWords(uplink, this.run.data.uplinkMbps)]];
    const full = this.firstFull(nfp);
    if (full && !isFull(uplink.carried, uplink.offered)) facts.push(["Limited by", full]);
    return facts;
  }

  gatewayFacts(gateway) {
    const intake = this.intake(gateway);
    return [
      ["Load", this.loadInWords(intake, this.world.nodes[gateway].capacity)],
      ["Routes", `${number(intake.drones)} of the ${counted(this.run.nfps.length, "drone")}`],
    ];
  }

  // The full link or gateway that is nearest to a drone on its route, in words.
  firstFull(nfp) {
    const { ids, data } = this.run;
    for (const node of this.path(nfp)) {
      const { uplink } = this.world.nodes[node];
      if (uplink && isFull(uplink.carried, data.uplinkMbps)) return `the full link ${ids[node]} → ${ids[uplink.to]}`;
      if (this.trouble(node) === "full") return `the full gateway ${ids[node]}`;
    }
    return null;
  }

  pathInWords(node) {
    return this.path(node).map((each) => this.run.ids[each]).join(" → ");
  }

  loadInWords({ offered, carried }, limit) {
    let text = limit === undefined ? `${inMbps(carried)}, with no limit` : `${rough(carried)} of ${inMbps(limit)}`;
    if (isFull(carried, limit)) text += ", full";
    if (!isFull(carried, offered)) text += `; the cells behind it ask ${inMbps(offered)}`;
    return text;
  }
}
