// The recorded run (see recording.py), and the network as it stands at any tick.

const NOBODY = -1;

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

const isGone = (state) => state === "dead" || state === "absent";
const readable = (copy) => copy.fate === "delivered" || copy.fate === "duplicate";
const failed = (copy) => !readable(copy) && copy.fate !== "in-flight";

const shortIds = new Map(); // a page's ids never change, and shortening one looks at all the others

class Run {
  constructor(data, backdrop = new Backdrop(data.backdrop)) {
    this.data = data;
    this.backdrop = backdrop;
    this.ids = data.ids;
    this.nodes = data.nodes;
    this.changes = data.changes;
    const [ticks = [], senders, flags, serials, kinds, bodies, receivers, outcomes, rivals, named] = data.messages;
    this.messages = ticks.map((tick, i) => ({
      tick,
      sender: senders[i],
      broadcast: Boolean(flags[i] & 1),
      retry: Boolean(flags[i] & 2),
      serial: serials[i],
      kind: data.shared[kinds[i]],
      body: data.shared[bodies[i]],
      receivers: data.shared[receivers[i]],
      outcomes: data.shared[outcomes[i]],
      rivals: data.shared[rivals[i]],
      named: data.shared[named[i]],
    }));
    this.measureDelays();
    this.tracks = new Map(data.tracks);
    this.charges = new Map(data.charges);
    this.depots = data.depots;
    let total = 0;
    this.sent = data.sent.map(([tick, amount]) => [tick, (total += amount)]);
    this.nfps = this.withRole("nfp");
    this.scs = this.withRole("sc");
    this.gateways = this.withRole("gateway");
    this.faults = this.changes.filter((change) => change[1] === "fault");
    this.steerers = new Set(this.changes.filter((change) => change[1] === "goal").map((change) => change[2]));
  }

  // A moment of the run, in the unit of `nfp-emulate log` unless the run is long.
  time(tick) {
    if (this.data.end >= LONG_RUN) return clock(tick, 3);
    return `${number(tick / TICKS_PER_MS, tick < 100 * TICKS_PER_MS ? 3 : 1)} ms`;
  }

  short(id, longest) {
    const key = `${longest} ${id}`;
    if (!shortIds.has(key)) shortIds.set(key, shortenAmong(id, this.ids, longest));
    return shortIds.get(key);
  }

  // Why a cell that has been unserved since a tick is so at a later one. See unserved.py.
  whyUnserved(sc, since, tick) {
    const [, at, , reasons] = this.data.reasons.findLast(([from, , cell]) => cell === sc && since <= from && from <= tick) ?? [];
    return reasons ? { at, reasons } : null;
  }

  withRole(role) {
    return [...this.nodes.keys()].filter((node) => this.nodes[node].role === role);
  }

  // A copy that never arrives has no delay of its own, and is shown for a typical one.
  measureDelays() {
    const codes = this.data.fates.length;
    for (const message of this.messages) {
      message.lasts = Math.floor(message.outcomes.reduce((a, b) => Math.max(a, b), 0) / codes);
    }
    const delays = Float64Array.from(this.messages, (m) => m.lasts).filter(Boolean).sort();
    this.typicalDelay = delays[delays.length >> 1] ?? TICKS_PER_MS;
    this.longestDelay = delays.at(-1) ?? TICKS_PER_MS;
  }

  copy(message, place) {
    const [outcome, codes] = [message.outcomes[place], this.data.fates.length];
    const delay = Math.floor(outcome / codes) || message.lasts || this.typicalDelay;
    const fate = this.data.fates[outcome % codes];
    const receiver = message.receivers[place];
    const rival = fate === "collided" && message.rivals.find(([node]) => node === receiver)?.[1];
    return { receiver, fate, rival, arrival: message.tick + delay };
  }

  copies(message, receiver = null) {
    const found = [];
    message.receivers.forEach((each, place) => {
      if (receiver === null || each === receiver) found.push(this.copy(message, place));
    });
    return found;
  }

  // The messages that could still be in the air at a tick.
  recentMessages(tick) {
    const upTo = (limit) => countUpTo(this.messages, limit, (message) => message.tick);
    return this.messages.slice(upTo(tick - this.longestDelay), upTo(tick));
  }

  // The messages that tell anyone anything. A retry that fails or repeats itself is only upkeep.
  *tellingMessages() {
    const arrived = new Set();
    for (const message of this.messages) {
      const key = (copy) => `${message.sender} ${message.serial} ${copy.receiver}`;
      const fresh = message.broadcast ? [] : this.copies(message).filter((copy) => readable(copy) && !arrived.has(key(copy)));
      for (const copy of fresh) arrived.add(key(copy));
      if (!message.retry || fresh.length) yield message;
    }
  }

  sentBy(tick) {
    return this.sent[countUpTo(this.sent, tick, (row) => row[0]) - 1]?.[1] ?? 0;
  }
}

// `events` are what the observer sees, the moment that it happens. `noticed` is what the nodes have
// found out for themselves. Each has a `text`, or else a `node` and what it `did`, so that several
// nodes which did the same can share a line.
class World {
  constructor(run) {
    this.run = run;
    this.backhaul = new Backhaul(this);
    this.rewind();
  }

  rewind() {
    this.applied = 0;
    this.rate = 0;
    this.served = 0;
    this.partitions = new Map();
    this.jammers = new Map();
    this.nodes = this.run.nodes.map((node) => ({
      ...node,
      state: "running",
      boot: 0,
      books: [],
      nfp: NOBODY,
      nfpSince: 0,
      uplink: null,
      cutOff: false,
      probing: new Set(),
    }));
    this.events = [];
    this.noticed = [];
  }

  goTo(tick) {
    const due = countUpTo(this.run.changes, tick, (change) => change[0]);
    if (due < this.applied) this.rewind();
    while (this.applied < due) {
      const [at, event, ...details] = this.run.changes[this.applied++];
      this[event](at, ...details);
    }
    this.fly(tick);
    for (const [node, readings] of this.run.charges) {
      this.nodes[node].charge = readings[Math.max(0, countUpTo(readings, tick, (reading) => reading[0]) - 1)][1];
    }
  }

  fly(tick) {
    for (const [place, points] of this.run.tracks) {
      const passed = countUpTo(points, tick, (point) => point[0]);
      const node = this.nodes[place];
      // Before its first flight it is where it started, or where a fault has moved it.
      if (!passed) {
        ({ x: node.x, y: node.y } = node.movedTo ?? this.run.nodes[place]);
        continue;
      }
      const [[t0, x0, y0], [t1, x1, y1] = [t0 + 1, x0, y0]] = points.slice(passed - 1, passed + 1);
      const share = (tick - t0) / (t1 - t0);
      [node.x, node.y] = [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
    }
  }

  // One method for each kind of line.

  holds(tick, node, books) {
    this.nodes[node].books = books;
  }

  association(tick, sc, nfp, mbps, sum) {
    const [ids, old] = [this.run.ids, this.nodes[sc].nfp];
    this.nodes[sc].nfp = nfp;
    this.served += (nfp !== NOBODY) - (old !== NOBODY);
    this.rate = sum;
    if (nfp === old) return; // only its rate has changed, which the chart shows
    this.nodes[sc].nfpSince = tick;
    const did = () => (nfp === NOBODY ? `no longer served by ${ids[old]}` : `served by ${ids[nfp]} at ${rough(mbps)}\u00a0Mbps`);
    this.events.push({ tick, node: sc, did, linking: true, broke: old !== NOBODY ? [sc, old] : null });
  }

  uplink(tick, nfp, to, gateway, offered, carried) {
    this.nodes[nfp].uplink = to === NOBODY ? null : { to, gateway, offered, carried };
  }

  share(tick, sc, asked, arrives) {
    Object.assign(this.nodes[sc], { asked, arrives });
  }

  route(tick, node, gateway) {
    const lost = gateway === NOBODY;
    const did = () => (lost ? "left with no route to a gateway" : `routed to ${this.run.ids[gateway]}`);
    if (!isOffStation(this.nodes[node])) this.events.push({ tick, node, did, linking: true, grave: lost });
  }

  state(tick, node, state, boot) {
    Object.assign(this.nodes[node], { state, boot }, state === "dead" && { books: [], probing: new Set() });
    if (state === "dead" && this.nodes[node].duty) this.nodes[node].duty = "none";
  }

  probe(tick, node, peer) {
    this.nodes[node].probing.add(peer);
    this.noticed.push({ tick, node, did: () => `missed a keep-alive from ${this.run.ids[peer]}, and began to probe it` });
  }

  peer(tick, node, peer, heard, outOfReach, silence, probes) {
    this.nodes[node].probing.delete(peer);
    const id = this.run.ids[peer];
    const why = () => {
      if (outOfReach) return ", which went out of reach";
      if (probes) return ` after ${counted(probes, "unanswered probe")}`;
      return silence >= TICKS_PER_MS ? `, last heard ${duration(silence, 0)} before` : "";
    };
    this.noticed.push({ tick, node, did: () => (heard ? `got back in touch with ${id}` : `gave up on ${id}${why()}`) });
  }

  goal(tick, node, x, y) {
    this.nodes[node].goal = { x, y };
    if (!this.run.depots.length) this.noticed.push({ tick, node, did: () => "chose a new place to fly to" });
  }

  duty(tick, node, duty, station, channel) {
    Object.assign(this.nodes[node], { duty, station, channel });
    const did = { "on-station": `took the station ${station}`, outbound: `set out for ${station}`, homebound: "turned for home", landed: "landed" }[duty];
    if (tick && did) this.events.push({ tick, node, did: () => did });
  }

  violation(tick, node, text) {
    this.events.push({ tick, text: () => text, grave: true });
  }

  fault(tick, fault) {
    this.events.push({ tick, text: () => fault.text, grave: true });
    const node = this.nodes[fault.nodes[0]];
    if (fault.kind === "move" && node?.x !== undefined) [node.x, node.y, node.movedTo] = [fault.x, fault.y, fault];
    if (fault.capacity) [node.links, node.mhz] = fault.capacity;
    if (fault.gatewayMbps !== undefined) node.capacity = fault.gatewayMbps;
    if (fault.kind === "jam") this.jammers[fault.starts ? "set" : "delete"](fault.number, fault);
    if (fault.kind !== "partition") return;
    if (fault.starts) this.partitions.set(fault.number, fault.nodes);
    else this.partitions.delete(fault.number);
    const cutOff = new Set([...this.partitions.values()].flat());
    this.nodes.forEach((each, place) => (each.cutOff = cutOff.has(place)));
  }
}
