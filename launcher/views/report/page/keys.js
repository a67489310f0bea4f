// The keyboard, as far as the report and `watch` share it.

const PAN_PIXELS = 60;

// `actionFor` takes a key's event and the element that it is meant for. A control that the pointer
// has pressed keeps the focus, though the user did not mean to give it the keys. They go to the map.
function listenToKeys(actionFor) {
  let pointedAt = null;
  document.addEventListener("pointerdown", ({ target }) => (pointedAt = target.closest("button, select, a")), true);
  document.onkeydown = (event) => {
    if (event.key === "Tab") pointedAt = null;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const target = event.target === pointedAt ? byId("map") : event.target;
    const action = actionFor(event, target);
    if (!action) return;
    event.preventDefault();
    if (target !== event.target) target.focus({ preventScroll: true });
    action();
  };
}

// Zooming and panning work anywhere, and choosing a node only with the map in focus.
function mapKeys(target, viewport, chosen, choose) {
  const count = viewport.run.nodes.length;
  const pan = (east, south) => viewport.handler(() => viewport.panBy(-east * PAN_PIXELS, -south * PAN_PIXELS));
  return {
    "+": () => byId("zoom-in").click(),
    "=": () => byId("zoom-in").click(),
    "-": () => byId("zoom-out").click(),
    w: pan(0, -1),
    a: pan(-1, 0),
    s: pan(0, 1),
    d: pan(1, 0),
    ...(target.id === "map" && {
      ArrowDown: () => choose(((chosen ?? -1) + 1) % count),
      ArrowUp: () => choose(((chosen ?? 0) + count - 1) % count),
    }),
  };
}

const nameOfKey = ({ key }) => (key.length === 1 ? key.toLowerCase() : key);
