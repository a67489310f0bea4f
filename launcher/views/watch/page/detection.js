// The diagram of one node's keep-alives at its neighbours. detection.py says what is in it.

const FAULT_WORDS = { crash: "killed", pause: "paused", partition: "cut off" };

// Each takes a place and the size of the text, and gives a shape.
const DETECTION_MARKS = {
  heard: (x, y, rem) => svg("circle", { class: "heard", cx: x, cy: y, r: 0.24 * rem }),
  missed: (x, y, rem) => svg("circle", { class: "missed", cx: x, cy: y, r: 0.3 * rem }),
  probe: (x, y, rem) => svg("path", { class: "probe", d: `M${x} ${y - 0.5 * rem}v${rem}` }),
  gaveUp: (x, y, rem) => svg("path", { class: "gave-up", d: `M${x - 0.3 * rem} ${y - 0.3 * rem}h${0.6 * rem}v${0.6 * rem}h${-0.6 * rem}Z` }),
};

function drawDetectionKey(timing) {
  const rem = remPixels();
  const words = { heard: "frame heard", missed: "keep-alive missed", probe: timing?.probes && "probe sent", gaveUp: "gave up" };
  replace(byId("detection-key"), Object.entries(words).map(([mark, text]) => timing && text &&
    html("li", {}, svg("svg", { width: rem, height: rem }, DETECTION_MARKS[mark](rem / 2, rem / 2, rem)), text)));
}

function detectionRule(timing) {
  if (!timing) return "Healing is off, so nodes send no keep-alives, and none of them will notice a death.";
  const period = timing.keepalive_ms * TICKS_PER_MS;
  const rule = timing.probes
    ? `A neighbour that misses one probes it up to ${counted(timing.probes, "time")}, and then gives up.`
    : `A neighbour gives up on it after ${duration(period * timing.lease_periods)} of silence.`;
  return `It sends a keep-alive every ${duration(period)}. ${rule}`;
}

// What one neighbour makes of the subject, by the end of its marks.
function detectionVerdict([, heard, missed, probes, gaveUp], fault) {
  const lastHeard = Math.max(-Infinity, ...heard);
  const unanswered = probes.filter((tick) => tick > lastHeard).length;
  if (gaveUp.at(-1) >= lastHeard) return fault ? `gave up after ${duration(gaveUp.at(-1) - fault[0], 0)}` : "gave up";
  if (unanswered) return `${counted(unanswered, "probe")} so far`;
  if (missed.some((tick) => tick > lastHeard)) return "is still waiting";
  return fault ? "has noticed nothing" : "hears it";
}

function drawDetection(run) {
  const { detection, now } = run.data;
  const { subject, fault, span, neighbours, rows = [] } = detection ?? {};
  const name = run.short(subject ?? "", 16);
  const title = fault ? `How its neighbours find out that ${name} was ${FAULT_WORDS[fault[1]]}` : `The keep-alives of ${name}, as its neighbours hear them`;
  const some = rows.length < neighbours && html("small", {}, ` ${rows.length} of ${number(neighbours)} are shown`);
  replace(byId("detection-title"), [detection ? title : "Keep-alives", some]);
  if (!rows.length) return replace(byId("detection"), []);

  const { clientWidth: width, clientHeight: height } = byId("detection-frame");
  const rem = remPixels();
  const names = rows.map(([node]) => run.short(node, 10));
  const left = Math.max(...names.map((text) => textWidth(text, 0.8 * rem, true))) + 0.9 * rem;
  const right = width - textWidth("gave up after 8,888 ms", 0.8 * rem) - 0.9 * rem;
  const bottom = height - 1.2 * rem;
  const [since, until] = span;
  const x = (tick) => left + ((tick - since) / (until - since)) * (right - left);
  const lanes = rows.map((row, place) => {
    const y = ((place + 0.5) * bottom) / Math.max(3, rows.length);
    const [, heard, missed, probe, gaveUp] = row;
    return svg("g", { class: "neighbour" },
      svg("text", { class: "strong", x: left - 0.7 * rem, y: y + 0.28 * rem, "text-anchor": "end" }, names[place]),
      svg("line", { class: "grid", x1: left, x2: x(Math.min(now, until)), y1: y, y2: y }),
      Object.entries({ probe, missed, heard, gaveUp }).flatMap(([mark, ticks]) => ticks.map((tick) => DETECTION_MARKS[mark](x(tick), y, rem))),
      svg("text", { class: "verdict", x: right + 0.8 * rem, y: y + 0.28 * rem }, detectionVerdict(row, fault)));
  });

  // Time is counted from the fault, or else back from the present.
  const origin = fault ? fault[0] : until;
  const step = roundStep(((until - since) * 7 * rem) / Math.max(7 * rem, right - left));
  const labels = multiplesOf(step, since - origin, until - origin).map((after) => {
    const zero = fault ? FAULT_WORDS[fault[1]] : "now";
    const text = after ? `${duration(Math.abs(after))} ${after > 0 ? "later" : fault ? "before" : "ago"}` : zero;
    const middle = Math.max(x(origin + after), textWidth(text, 0.8 * rem) / 2);
    return svg("text", { class: fault && !after ? "bad" : "", x: middle, y: height - 0.2 * rem, "text-anchor": "middle" }, text);
  });
  const rule = (tick, look) => svg("line", { class: look, x1: x(tick), x2: x(tick), y2: bottom });
  replace(byId("detection"), [fault && rule(origin, "fault"), now < until && rule(now, "cursor"), lanes, labels]);
}
