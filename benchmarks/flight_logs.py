"""What it costs to load a flight log, and one ten times as long, in each format.

    python benchmarks/flight_logs.py [--points 3000]

The flight circles at 10 m/s and is logged ten times a second, so 3,000 points are five minutes.
Each figure is the least processor time of two loads, after one that loads the libraries.
"""

import argparse
import math
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import nfp_emulate

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from flight_files import csv, dataflash, global_position, tlog, ulog

START = datetime(2025, 1, 1)


def files(points):
    """The same flight in each format."""
    rows = [
        (n / 10, 47 + 0.0018 * math.sin(n / 200), 8 + 0.0026 * math.cos(n / 200), min(30, n / 5))
        for n in range(points)
    ]
    whole = [(round(1e6 * t), round(1e7 * a), round(1e7 * b), h) for t, a, b, h in rows]
    gpx = "".join(
        f'<trkpt lat="{a}" lon="{b}"><ele>{h}</ele>'
        f"<time>{(START + timedelta(seconds=t)).isoformat()}Z</time></trkpt>"
        for t, a, b, h in rows
    )
    fields = "uint64_t timestamp;double lat;double lon;float alt;"
    topic = [(round(1e6 * t), *place) for t, *place in rows]
    return {
        "CSV": csv("timestamp,lat,lon,alt", *((*row[:3], round(1e3 * row[3])) for row in whole)),
        "GPX": f"<gpx><trk><trkseg>{gpx}</trkseg></trk></gpx>",
        ".tlog": tlog(*((t, 1, global_position(*place)) for t, *place in rows)),
        ".bin": dataflash(("POS", "QLLf", "TimeUS,Lat,Lng,RelHomeAlt", whole)),
        ".ulg": ulog(("vehicle_global_position", fields, "Qddf", topic)),
    }


def cost(content):
    """Seconds of processor time."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        topology = Path(folder, "topology.toml")
        topology.write_text(
            'generate = {nfps = 1, scs = 1}\nflight = [{node = "f1", file = "log"}]'
        )
        seconds = []
        for _ in range(3):
            start = time.process_time()
            nfp_emulate.load(topology)
            seconds.append(time.process_time() - start)
    return min(seconds[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=3000)
    points = parser.parse_args().points
    short, long = files(points), files(10 * points)
    print(f"| format | {points:,} points | {10 * points:,} points | ratio of times |")
    print("|---|--:|--:|--:|")
    for name in short:
        costs = cost(short[name]), cost(long[name])
        cells = " | ".join(f"{seconds:.2f} s" for seconds in costs)
        print(f"| {name} | {cells} | {costs[1] / costs[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
