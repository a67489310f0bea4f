// The two lists of events: what the observer sees, and what the nodes have noticed.

const LINES_AT_A_TIME = 40;
const MOST_NAMED = 3; // of the nodes that share a line, until it is opened

class EventLists {
  // With `seek`, a click on a line goes to its moment.
  constructor(seek = null) {
    this.seek = seek;
    this.most = { events: LINES_AT_A_TIME, noticed: LINES_AT_A_TIME };
    this.opened = new Set();
    this.shown = {};
  }

  // A list is left as it is while it has nothing new, so that it can be scrolled and its text selected.
  draw(world) {
    this.world = world;
    for (const [id, most] of Object.entries(this.most)) {
      const lines = this.linesOf(world[id], most + 1);
      const shown = JSON.stringify([lines, most, this.opened.size]);
      if (this.shown[id] === shown) continue;
      this.shown[id] = shown;
      const items = lines.slice(0, most).map((line) => this.item(line));
      const earlier = () => this.button("Show earlier events", () => (this.most[id] *= 2));
      if (lines.length > most) items.push(html("li", {}, html("time"), html("span", {}, earlier())));
      replace(byId(id), items.length ? items : [html("li", {}, html("time", {}, "Nothing yet."))]);
    }
  }

  // The newest come first. Nodes that did the same thing at the same time share a line.
  linesOf(events, most) {
    const lines = new Map();
    for (let i = events.length - 1; i >= 0; i--) {
      const { tick, node, did, text, linking, grave } = events[i];
      const [time, words] = [this.world.run.time(tick), (did ?? text)()];
      const key = `${time} ${words}`;
      if (!lines.has(key) && lines.size === most) break;
      if (!lines.has(key)) lines.set(key, { key, tick, time, words, linking, grave, nodes: [] });
      if (did) lines.get(key).nodes.unshift(node);
    }
    return [...lines.values()];
  }

  item({ key, tick, time, words, linking, grave, nodes }) {
    const names = nodes.map((node) => this.world.run.ids[node]);
    const hidden = names.length > MOST_NAMED && !this.opened.has(key) ? names.splice(MOST_NAMED - 1) : [];
    const who = hidden.length
      ? [`${names.join(", ")} and `, this.button(`${number(hidden.length)} more`, () => this.opened.add(key))]
      : [new Intl.ListFormat("en-GB").format(names)];
    const verb = linking && (nodes.length > 1 ? " are" : " is");
    const text = html("span", { class: grave ? "bad" : "" }, who, verb, nodes.length > 0 && " ", words);
    const item = html("li", {}, html("time", {}, time), text);
    if (this.seek) Object.assign(item, { className: "goes", onclick: () => getSelection().isCollapsed && this.seek(tick) });
    return item;
  }

  // It is gone once it has been pressed, so the list takes the focus.
  button(text, action) {
    const button = html("button", { class: "link" }, text);
    button.onclick = (event) => {
      event.stopPropagation();
      button.closest("ol").focus({ preventScroll: true });
      action();
      this.draw(this.world);
    };
    return button;
  }
}
