// (DM)²S as a program, after docs/reference/programs.md. It needs only Node.js:
//
//     nfp-emulate run topologies/lossy.toml --program "node examples/programs/dm2s.js"

"use strict";

const byCodePoint = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

const byRank = (a, b) =>
  b.rate_mbps - a.rate_mbps ||
  a.bandwidth_mhz - b.bandwidth_mhz ||
  byCodePoint(a.nfp, b.nfp) ||
  byCodePoint(a.sc, b.sc);

// What an NFP and an SC share. Each type of call goes to the method of that name.
class Node {
  serials = new Map();
  heard = new Map(); // the latest measurement of each neighbour

  constructor(start) {
    this.id = start.id;
    this.sinrMinDb = start.sinr_min_db;
    this.keepingUp = start.keeping_up ?? false;
  }

  answer(call) {
    this.reply = { call: call.call };
    this.nextSerial = call.next_serial;
    this[call.type]?.(call);
    return this.reply;
  }

  act(action) {
    (this.reply.actions ??= []).push(action);
    return this.nextSerial++;
  }

  // False for a message that a later one from the same sender has overtaken.
  admits({ sender, serial }) {
    if (serial < (this.serials.get(sender) ?? 0)) return false;
    this.serials.set(sender, serial);
    return true;
  }
}

// Takes the standing requests in rank order, and tells each SC whenever its answer changes.
class Nfp extends Node {
  requests = new Map();

  start(call) {
    this.capacity(call);
    this.act({ type: "broadcast", kind: "beacon", body: { bandwidth_mhz: this.bandwidthMhz } });
  }

  capacity({ links, bandwidth_mhz }) {
    this.links = links;
    this.bandwidthMhz = bandwidth_mhz;
  }

  // It gets these only while keeping up, and then follows each request by its own radio.
  link({ link }) {
    this.heard.set(link.sc, link);
    if (this.requests.has(link.sc)) this.requests.get(link.sc).link = link;
  }

  message(message) {
    if (!this.admits(message)) return;
    const sc = message.sender;
    if (message.kind === "request") {
      const [sinr_db, rate_mbps, bandwidth_mhz] = message.body.link;
      const link = this.heard.get(sc) ?? { nfp: this.id, sc, sinr_db, rate_mbps, bandwidth_mhz };
      this.requests.set(sc, { link, serial: message.serial, told: null });
    } else {
      this.requests.delete(sc);
    }
  }

  lost({ peer }) {
    this.heard.delete(peer);
    this.requests.delete(peer);
  }

  decide() {
    const taken = [];
    let usedMhz = 0;
    for (const link of [...this.requests.values()].map(({ link }) => link).sort(byRank)) {
      const fits = usedMhz + link.bandwidth_mhz <= this.bandwidthMhz * (1 + 1e-12);
      if (fits && taken.length < this.links && link.sinr_db >= this.sinrMinDb) {
        taken.push(link);
        usedMhz += link.bandwidth_mhz;
      }
    }
    for (const [sc, request] of this.requests) {
      const kind = taken.includes(request.link) ? "accept" : "reject";
      if (kind !== request.told) {
        this.act({ type: "send", to: sc, kind, body: { request: request.serial } });
      }
      request.told = kind;
    }
    this.reply.associated = taken;
  }
}

// Asks the NFP that it hears best, and no other.
class Sc extends Node {
  asked = null;
  request = 0;
  accepted = false;

  link({ link }) {
    this.heard.set(link.nfp, link);
  }

  message(message) {
    if (this.asked && message.body.request === this.request && this.admits(message)) {
      this.accepted = message.kind === "accept";
    }
  }

  lost({ peer }) {
    this.heard.delete(peer);
    if (this.asked?.nfp === peer) [this.asked, this.accepted] = [null, false];
  }

  decide() {
    const usable = [...this.heard.values()].filter((link) => link.sinr_db >= this.sinrMinDb);
    const best = usable.sort((a, b) => b.sinr_db - a.sinr_db || byRank(a, b))[0] ?? null;
    // While keeping up, the NFP measures the link itself, so a new measurement is no news to it.
    if (this.keepingUp && best && best.nfp === this.asked?.nfp) this.asked = best;
    if (JSON.stringify(best) !== JSON.stringify(this.asked)) {
      if (this.asked && this.asked.nfp !== best?.nfp) {
        this.act({ type: "send", to: this.asked.nfp, kind: "withdraw", body: {} });
        this.accepted = false;
      }
      if (best) {
        const body = { link: [best.sinr_db, best.rate_mbps, best.bandwidth_mhz] };
        this.request = this.act({ type: "send", to: best.nfp, kind: "request", body });
      }
      this.asked = best;
    }
    this.reply.associated = best && this.accepted ? [best] : [];
  }
}

let node;

function answer(call) {
  if (call.type === "hello") {
    return { call: call.call, version: 1, heals: true, keeps_up: true, ends_as: "dm2s" };
  }
  if (call.type === "start") node = call.role === "nfp" ? new Nfp(call) : new Sc(call);
  return node.answer(call);
}

require("node:readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => console.log(JSON.stringify(answer(JSON.parse(line)))));
