"""The limits on a topology's size, each checked before the work that it guards against."""

from collections.abc import Sequence

from nfp_emulate.broker.scenario import NodeSpec
from nfp_emulate.launcher.topology.problems import Problem
from nfp_emulate.launcher.topology.schema import Document

MAX_NODES = 200_000
MAX_LISTED_LINKS = 1_000_000
MAX_FAULTS = 100_000
MAX_PAIRS = 1_000_000_000
MAX_RANDOM_PAIRS = 100_000_000  # a random SINR is a hash, and costs more than one from geometry

_FEW_PAIRS = 500_000  # far below any limit, so not worth loading numpy for
_SAMPLED_SCS = 64


def check_counts(document: Document) -> None:
    generate = document.generate
    nfps, scs = len(document.nfp) + generate.nfps, len(document.sc) + generate.scs
    key = "scs" if generate.scs >= generate.nfps else "nfps"
    place = ("generate", key) if getattr(generate, key) else ()
    if nfps + scs > MAX_NODES:
        cause = f"{nfps + scs:,} nodes are over the limit of {MAX_NODES:,}"
        raise Problem(place, f"{cause}; use no more than that, NFPs and SCs together")
    for table, most in (("link", MAX_LISTED_LINKS), ("fault", MAX_FAULTS)):
        if (listed := len(getattr(document, table))) > most:
            raise Problem((table,), f"{listed:,} {table}s are over the limit of {most:,}")
    most = MAX_RANDOM_PAIRS if generate.sinr_db else MAX_PAIRS
    if nfps * scs > most and not (document.link or document.link_file):
        raise Problem(
            place,
            f"{nfps:,} NFPs by {scs:,} SCs make {nfps * scs:,} pairs, over the limit of {most:,}; "
            f"with these SCs, up to {most // scs:,} NFPs would work",
        )


def check_audible(document: Document, nodes: Sequence[NodeSpec]) -> None:
    """Refuses what is sure to pass the broker's limit, which has the last word on the rest."""
    nfps = [node for node in nodes if node.role == "nfp"]
    scs = nodes[len(nfps) :]
    pairs = len(nfps) * len(scs)
    if document.link or pairs < _FEW_PAIRS:
        return
    from nfp_emulate.broker.network import MAX_AUDIBLE_PAIRS
    from nfp_emulate.broker.radio import audible_pairs

    if pairs <= MAX_AUDIBLE_PAIRS:
        return
    floor_db = min(document.medium.decode_sinr_db, document.radio.sinr_min_db)
    if document.generate.sinr_db:
        low, high = document.generate.sinr_db
        share = 1.0 if low >= floor_db else max(0.0, high - floor_db) / (high - low or 1)
        margin, advice = 1.01, "a lower generate.sinr_db"
    else:
        hubs = [node.position for node in nfps if node.position]
        cells = [n.position for n in scs[:: max(1, len(scs) // _SAMPLED_SCS)] if n.position]
        heard = sum(1 for _ in audible_pairs(document.radio, hubs, cells, floor_db))
        share = heard / (len(hubs) * len(cells))
        margin, advice = 2.0, "a larger area"
        if document.radio.interference == "none":
            advice += ', or interference = "full"'
    if share * pairs > margin * MAX_AUDIBLE_PAIRS:
        raise Problem(
            (),
            f"about {share * pairs:,.0f} pairs would hear each other, over the limit of "
            f"{MAX_AUDIBLE_PAIRS:,}; use fewer nodes (up to about "
            f"{MAX_AUDIBLE_PAIRS / (share * len(scs)):,.0f} NFPs), or {advice}",
        )
