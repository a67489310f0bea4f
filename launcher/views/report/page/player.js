// The current moment, and the controls that change it.

const LONGEST_PLAY_SECONDS = 60;

class Player {
  constructor(timeline, changed) {
    this.timeline = timeline;
    this.changed = changed;
    this.tick = timeline.moments.at(-1);
    this.frame = null;
    const slider = byId("slider");
    slider.oninput = () => this.seek(timeline.tickAt(slider.value / slider.max));
    byId("play").onclick = () => this.toggle();
    byId("back").onclick = () => this.step(-1);
    byId("forward").onclick = () => this.step(1);
  }

  get playing() {
    return this.frame !== null;
  }

  seek(tick) {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.tick = clamp(tick, 0, this.timeline.moments.at(-1));
    this.changed();
  }

  step(way) {
    this.seek(way > 0 ? this.timeline.after(this.tick) : this.timeline.before(this.tick));
  }

  toggle() {
    if (this.playing) return this.seek(this.tick);
    const { timeline } = this;
    const seconds = Math.min(timeline.delays * SECONDS_PER_DELAY, LONGEST_PLAY_SECONDS);
    let position = timeline.positionOf(this.tick) % 1; // from the end, it starts again
    let before = null;
    const advance = (now) => {
      // A slow frame, or a hidden tab, does not make it jump.
      position += (Math.min((now - (before ?? now)) / 1000, 0.25) * byId("speed").value) / seconds;
      before = now;
      const over = position >= timeline.playsUntil;
      this.tick = timeline.tickAt(over ? 1 : position);
      this.frame = over ? null : requestAnimationFrame(advance);
      this.changed();
    };
    this.tick = timeline.tickAt(position);
    this.frame = requestAnimationFrame(advance);
    this.changed();
  }

  draw() {
    const slider = byId("slider");
    slider.value = this.timeline.positionOf(this.tick) * slider.max;
    slider.setAttribute("aria-valuetext", `${ms(this.tick)} ms`);
    const label = this.playing ? "Pause" : "Play";
    if (byId("play").textContent !== label) byId("play").textContent = label;
  }
}
