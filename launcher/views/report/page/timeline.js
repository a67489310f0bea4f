// The run's time with idle stretches squeezed. Slider, chart and playback share its positions,
// which run from 0 to 1. While anything flies, time passes evenly.

const SECONDS_PER_DELAY = 0.9; // of playback, for one message's way
const FLIGHT_TO_REST = 3; // the least share of the axis that flight gets, against all else

class Timeline {
  constructor(run) {
    const { end } = run.data;
    const flying = run.depots.length ? [[0, end]] : run.data.flying; // reliefs come and go all the time
    const ticks = new Set([0, end, ...flying.flat()]);
    for (const change of run.changes) ticks.add(change[0]);
    for (const [tick] of run.sent) ticks.add(tick);
    for (const message of run.tellingMessages()) {
      ticks.add(message.tick).add(Math.min(end, message.tick + (message.lasts || run.typicalDelay)));
    }
    this.moments = Float64Array.from(ticks).sort();
    this.idle = [];
    const longestBusy = 1.5 * run.typicalDelay;
    const inFlight = (tick) => tick <= flying[countUpTo(flying, tick - 1, (span) => span[0]) - 1]?.[1];
    this.inFlight = inFlight;
    let [flown, rested] = [0, 0];
    const lengths = this.moments.map((tick, i) => {
      const gap = i ? tick - this.moments[i - 1] : 0;
      const idle = gap > longestBusy && !inFlight(tick);
      if (idle) this.idle.push(i);
      const length = idle ? run.typicalDelay : gap;
      if (inFlight(tick)) flown += length;
      else rested += length;
      return length;
    });
    this.flown = flown;
    const realTime = run.typicalDelay / (SECONDS_PER_DELAY * 1000 * TICKS_PER_MS);
    const stretch = Math.max(realTime, (FLIGHT_TO_REST * rested) / flown);
    this.moments.forEach((tick, i) => inFlight(tick) && (lengths[i] *= stretch));
    // The quiet at the end, or before a fault, stays wide enough for the chart to show its rate.
    this.faultTicks = run.faults.length > FEW_FAULTS ? [] : run.faults.map(([tick]) => tick);
    const busy = lengths.reduce((sum, length) => sum + length, 0);
    for (const i of this.idle.filter((each) => this.faultTicks.includes(this.moments[each]))) {
      lengths[i] = Math.max(lengths[i], busy / 12);
    }
    const endsIdle = this.idle.at(-1) === lengths.length - 1;
    const played = lengths.reduce((sum, length) => sum + length, 0);
    if (endsIdle) lengths[lengths.length - 1] = Math.max(run.typicalDelay, played / 12);
    let total = 0;
    this.positions = lengths.map((length) => (total += length)).map((sum) => sum / (total || 1));
    this.playsUntil = played / (total || 1);
    // The run's length in delays of one message, which sets the pace of playback.
    this.delays = Math.max(1, total / run.typicalDelay);
  }

  static interpolate(from, to, value) {
    const i = Math.max(0, countUpTo(from, value) - 1);
    if (i === from.length - 1) return to[i];
    return to[i] + ((to[i + 1] - to[i]) * (value - from[i])) / (from[i + 1] - from[i]);
  }

  positionOf(tick) {
    return Timeline.interpolate(this.moments, this.positions, tick);
  }

  tickAt(position) {
    return Math.round(Timeline.interpolate(this.positions, this.moments, clamp(position, 0, 1)));
  }

  // Times to label an axis with that has room for about `most`, the faults' own first and then
  // the roundest. The axis is not linear, so each small piece of it offers the roundest time that it
  // holds. In flight it is linear, and there the labels are evenly spaced. A squeezed stretch gets
  // none inside it, since that would seem to be the time of whatever ends the stretch.
  timesToLabel(most) {
    const pieces = 10 * most;
    const shortSteps = Array.from({ length: 8 }, (_, power) => [5 * 10 ** (7 - power), 10 ** (7 - power)]).flat();
    const steps = [...CLOCK_STEPS.toReversed(), ...shortSteps];
    const flightStep = roundTime(Math.max(1, this.flown / most));
    const offers = Array.from({ length: pieces }, (_, i) => {
      const [from, to] = [this.tickAt(i / pieces), this.tickAt((i + 1) / pieces)];
      const step = steps.find((each) => Math.ceil(from / each) * each <= to);
      return { step, tick: Math.ceil(from / step) * step };
    });
    const idle = new Set(this.idle);
    const isSqueezed = (tick, next = countUpTo(this.moments, tick)) => idle.has(next) && this.moments[next - 1] < tick;
    const wanted = offers.filter(({ tick }) => (this.inFlight(tick) ? tick % flightStep === 0 : !isSqueezed(tick)));
    return [...this.faultTicks, ...wanted.sort((a, b) => b.step - a.step).map(({ tick }) => tick)];
  }

  after(tick) {
    return this.moments[countUpTo(this.moments, tick)] ?? tick;
  }

  before(tick) {
    return this.moments[countUpTo(this.moments, tick - 1) - 1] ?? tick;
  }
}
