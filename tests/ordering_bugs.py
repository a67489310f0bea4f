"""Bugs planted in the built-in protocols, each of which needs some order of events to show."""

from support import measured


def network(links, *pairs):
    """The pairs are given best first, and both ends rank them alike."""
    rows = [
        (nfp, sc, 10 - n, 120 - 20 * n, 10) for n, (nfp, sc) in enumerate(p.split() for p in pairs)
    ]
    return measured({row[0]: (links, 100) for row in sorted(rows)}, rows)


ONE_PAIR = network(1, "f1 s1")
TWO_CELLS = network(1, "f1 s1", "f1 s2")
TWO_DRONES = network(1, "f1 s1", "f2 s1")
SQUARE = network(1, "f1 s1", "f1 s2", "f2 s1", "f2 s2")
THREE_BY_FIVE = measured(
    {"f1": (2, 100), "f2": (1, 100), "f3": (1, 100)},
    [
        (f"f{nfp}", f"s{sc}", 25 - 5 * nfp - sc, 250 - 50 * nfp - 10 * sc, 10)
        for nfp in (1, 2, 3)
        for sc in (1, 2, 3, 4, 5)
    ],
)

_DM2S = "\n        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc\n"
_SMBDA = "\n        from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc\n"
_HBCA = "\n        from nfp_emulate.agents.hbca import HbcaController, HbcaNfp, HbcaSc\n"

# Each has its network, the faults that it needs, the check that it breaks, and its code.
BUGS = {
    "a stale answer counts": (
        network(1, "f1 s1", "f1 s2", "f2 s2"),
        {},
        "agreement",
        _DM2S
        + """
        class Cell(Dm2sSc):
            def on_message(self, message):
                if message.kind != "beacon":
                    self.accepted = message.kind == "accept"
    """,
    ),
    "an older report overwrites a newer": (
        TWO_DRONES,
        {"crashes": 1},
        "stable",
        _SMBDA
        + """
        class Drone(SmbdaNfp):
            def take_report(self, message):
                self.report_serial.pop(message.sender, None)
                super().take_report(message)
    """,
    ),
    "a displaced cell is not told": (
        TWO_CELLS,
        {},
        "agreement",
        _DM2S
        + """
        class Drone(Dm2sNfp):
            def send(self, to, kind, **body):
                if kind == "accept" or to not in getattr(self, "welcomed", ()):
                    self.welcomed = sorted({*getattr(self, "welcomed", ()), to})
                    super().send(to, kind, **body)
    """,
    ),
    "a report is dropped while the controller gathers": (
        ONE_PAIR,
        {"losses": 1},
        "fresh-run",
        _HBCA
        + """
        class Boss(HbcaController):
            def on_message(self, message):
                if not self.gathering:
                    super().on_message(message)
    """,
    ),
    "a refusal outlives the cell's better link": (
        TWO_DRONES,
        {"crashes": 1},
        "stable",
        _SMBDA
        + """
        class Cell(SmbdaSc):
            def report(self, *, to_all):
                super().report(to_all=False)
    """,
    ),
    "a loss hides a request of the same instant": (
        TWO_CELLS,
        {"crashes": 1},
        "fresh-run",
        _DM2S
        + """
        class Drone(Dm2sNfp):
            fresh = None

            def on_message(self, message):
                self.fresh = message.sender
                super().on_message(message)

            def on_lost(self, peer):
                super().on_lost(peer)
                if self.fresh not in (None, peer) and peer in self.associated:
                    self.requests.pop(self.fresh, None)

            def decide(self):
                self.fresh = None
                super().decide()
    """,
    ),
}

# It shows only at rest, and only if a cell changes its mind twice. So on THREE_BY_FIVE it lies
# far deeper than a search of every order gets.
DEEP_BUG = (
    _SMBDA
    + """
        class Cell(SmbdaSc):
            def on_start(self):
                self.left = []

            def send(self, to, kind, **body):
                if kind == "disassociate" and to not in self.left:
                    self.left.append(to)
                    if len(self.left) == 2:
                        return None
                return super().send(to, kind, **body)
    """
)
