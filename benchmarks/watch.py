"""How soon `watch` shows an action, and how its memory fares over time.

    PYTHONPATH=tests python benchmarks/watch.py [TOPOLOGY] [--rounds 10] [--minutes 0]

An action is timed in Chromium, from the click to the frame after the one that draws its result.
With --minutes, drones are killed, restarted and dragged for that long, with no browser.
"""

import argparse
import contextlib
import itertools
import random
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import psutil

from browsing import chromium
from watching import Watched

PAPER = Path(__file__).parent.parent / "topologies" / "paper.toml"
TARGET_MS = 200
TIMED_CLICK = """async ([button, place]) => {
    const frame = () => new Promise(requestAnimationFrame);
    const seen = () => button === "fly"
        ? JSON.stringify(watch.run.data.goals) : byId(button).textContent;
    const [before, began] = [seen(), performance.now()];
    if (button === "fly") watch.fly(watch.chosen, place);
    else byId(button).click();
    while (seen() === before) await frame();
    await frame();
    return performance.now() - began;
}"""
ACTIONS = {
    "kill": "kill",
    "restart": "kill",
    "pause": "pause",
    "resume": "pause",
    "cut": "cut",
    "lift": "cut",
    "drag": "fly",
}


def time_actions(watched, rounds):
    times, chance = defaultdict(list), random.Random(1)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(watched.address)
        page.wait_for_selector("#now:not(:empty)")
        for number in range(1, rounds + 1):
            page.select_option("#choose", label=f"f{number}")
            x_m, y_m = page.evaluate("['x', 'y'].map((k) => watch.run.nodes[watch.chosen][k])")
            for name, button in ACTIONS.items():
                page.wait_for_timeout(chance.uniform(400, 600))
                times[name].append(page.evaluate(TIMED_CLICK, [button, [x_m + 200, y_m]]))
    for name, each in {**times, "all": [*itertools.chain(*times.values())]}.items():
        late = f"{sum(ms > TARGET_MS for ms in each)} of {len(each)} over {TARGET_MS} ms"
        print(
            f"{name:8} median {statistics.median(each):3.0f}, longest {max(each):3.0f} ms; {late}"
        )


def weigh(watched, minutes):
    chance, began = random.Random(1), time.monotonic()
    drones = [node for node in watched.state()["ids"] if node.startswith("f")]
    for minute in range(1, minutes + 1):
        while time.monotonic() < began + 60 * minute:
            node, to = chance.choice(drones), [chance.uniform(0, 2000) for _ in "xy"]
            watched.act("node", node=node, what="kill")
            time.sleep(2)
            watched.act("node", node=node, what="restart")
            watched.act("fly", node=node, to=to, speed_m_s=500)
            watched.state()
            time.sleep(2)
        mib = Counter()
        named = {watched.process.pid: "launcher", watched.child("broker").pid: "broker"}
        for process in (psutil.Process(watched.process.pid), *watched.family()):
            with contextlib.suppress(psutil.NoSuchProcess):
                mib[named.get(process.pid, "agents")] += process.memory_full_info().pss / 2**20
        sizes = ", ".join(f"{name} {size:.1f}" for name, size in mib.items())
        log_mb = Path("out/messages.jsonl").stat().st_size / 1e6
        print(f"minute {minute}: {sizes} MiB; log {log_mb:.1f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", type=Path, default=PAPER)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--minutes", type=int, default=0)
    options = parser.parse_args()
    topology = options.topology.resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        Watched(topology) as watched,
    ):
        if options.minutes:
            weigh(watched, options.minutes)
        else:
            time_actions(watched, options.rounds)


if __name__ == "__main__":
    main()
