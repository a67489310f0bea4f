// The run's time with idle stretches squeezed. Slider, chart and playback share its positions,
// which run from 0 to 1.

class Timeline {
  constructor(run) {
    const end = run.data.end;
    const ticks = new Set([0, end]);
    for (const change of run.changes) ticks.add(change[0]);
    for (const [tick] of run.sent) ticks.add(tick);
    for (const message of run.messages) {
      ticks.add(message.tick).add(Math.min(end, message.tick + (message.lasts || run.typicalDelay)));
    }
    this.moments = Float64Array.from(ticks).sort();
    this.idle = [];
    const longestBusy = 1.5 * run.typicalDelay;
    const lengths = this.moments.map((tick, i) => {
      const gap = i ? tick - this.moments[i - 1] : 0;
      if (gap <= longestBusy) return gap;
      this.idle.push(i);
      return run.typicalDelay;
    });
    // The quiet at the end stays wide enough for the chart to show the final rate.
    const endsIdle = this.idle.at(-1) === lengths.length - 1;
    const played = lengths.reduce((sum, length) => sum + length, 0);
    if (endsIdle) lengths[lengths.length - 1] = Math.max(run.typicalDelay, played / 12);
    let total = 0;
    this.positions = lengths.map((length) => (total += length)).map((sum) => sum / (total || 1));
    this.playsUntil = played / (total || 1);
    // The run's length in flights of one message, which sets the pace of playback.
    this.flights = Math.max(1, total / run.typicalDelay);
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

  after(tick) {
    return this.moments[countUpTo(this.moments, tick)] ?? tick;
  }

  before(tick) {
    return this.moments[countUpTo(this.moments, tick - 1) - 1] ?? tick;
  }
}
