// What one node knew at a tick: its own configuration, books and notes, and the frames that it had
// read in its current life. Nothing here looks at another node's state.

class Memory {
  constructor(run, node) {
    this.run = run;
    this.node = node;
    const own = (event) => run.changes.filter((row) => row[1] === event && row[2] === node);
    this.states = own("state");
    this.books = own("holds");
    this.peers = own("peer");
    this.probes = own("probe");
    this.capacities = run.faults.filter(([, , fault]) => fault.capacity && fault.nodes[0] === node);
    this.notes = run.data.notes.filter((row) => row[1] === node);
    this.hearings = [...run.data.hearings[node]].sort((a, b) => a[0] - b[0]);
    this.traffic = [];
    for (const message of run.messages) {
      if (message.kind === ADVERT && run.nodes[node].role === "sc") continue; // a cell discards these
      const outgoing = message.sender === node;
      const copies = run.copies(message, outgoing ? null : node);
      if (outgoing || copies.length) this.traffic.push({ message, outgoing, copies });
    }
  }

  // The span whose input the node has read. What reaches a paused node waits until it resumes.
  life(tick) {
    let [state, born, pausedAt] = ["running", 0, 0];
    for (const [at, , , next] of this.states) {
      if (at > tick) break;
      if (isGone(state)) born = at;
      if (next === "paused") pausedAt = at;
      state = next;
    }
    return { state, born, readUpTo: state === "paused" ? pausedAt - 1 : tick };
  }

  at(tick) {
    const { state, born, readUpTo } = this.life(tick);
    if (isGone(state)) return { state, inTouch: new Set(), hearsay: new Map() };
    const within = (at) => born <= at && at <= readUpTo;
    const lived = (rows) => rows.filter((row) => within(row[0]));

    const heard = new Map();
    for (const [, peer, sinr, mbps, mhz] of lived(this.hearings)) {
      heard.set(peer, { sinr, mbps, mhz, gaveUp: false });
    }
    for (const [, , , peer, back] of lived(this.peers)) {
      if (heard.has(peer)) heard.get(peer).gaveUp = !back;
    }

    const told = new Map();
    for (const { message, outgoing, copies } of this.traffic) {
      if (message.tick > readUpTo) break;
      const arrivals = outgoing ? [] : copies.filter(readable).map((copy) => copy.arrival);
      const key = `${message.sender} ${message.kind}`;
      if (arrivals.some(within) && message.serial > (told.get(key)?.message.serial ?? -1)) {
        told.set(key, { message, arrival: Math.min(...arrivals.filter(within)) });
      }
    }

    // The nodes that it has only been told of, each with the neighbours that named it. It forgets
    // what a neighbour said when it gives up on that neighbour.
    const hearsay = new Map();
    for (const { message: { sender, named } } of told.values()) {
      if (heard.get(sender)?.gaveUp) continue;
      for (const other of named.filter((each) => each !== this.node && !heard.has(each))) {
        hearsay.set(other, (hearsay.get(other) ?? new Set()).add(sender));
      }
    }

    const configuration = { ...this.run.nodes[this.node] };
    if (this.run.faults.some(([at, , fault]) => at <= readUpTo && fault.kind === "demand" && fault.nodes[0] === this.node)) {
      [configuration.mbps, configuration.mhz] = []; // what it had heard then shows its new demand
    }
    const degraded = this.capacities.findLast(([at]) => at <= Math.max(born, readUpTo));
    if (degraded) [configuration.links, configuration.mhz] = degraded[2].capacity;
    return {
      state,
      born,
      configuration,
      heard,
      inTouch: new Set([...heard.keys()].filter((peer) => !heard.get(peer).gaveUp)),
      hearsay,
      told: [...told.values()].sort((a, b) => b.arrival - a.arrival),
      books: lived(this.books).at(-1)?.[3] ?? [],
      notes: new Map(lived(this.notes).flatMap((row) => Object.entries(row[2]))),
    };
  }
}
