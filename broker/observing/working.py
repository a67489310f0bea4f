"""Which links work. The ledger asks at every step and the checker at the end, by this one rule.

A link *works* when both ends are alive, both claim it, they hear each other both ways, its true
SINR reaches the minimum, neither end is in a pause that carries nothing, and its NFP can truly
carry it. An SC that claims several gets the first that is sound. Of an NFP that has taken on too
much, the links that fit in rank order count.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from nfp_emulate.link import Capacity, Link, fits, take_in_rank_order, total_mhz

# The peers that each living node says it holds.
Books = Mapping[str, Collection[str]]
# From an NFP and an SC to their true link, if they are alive and hear each other both ways.
TrueLink = Callable[[tuple[str, str]], Link | None]


def unsafe_books(
    books: Mapping[str, float], capacity: Capacity | None, *, is_sc: bool
) -> Iterator[tuple[str, str]]:
    """Each safety check that one node's books break, with what the node does wrong."""
    if is_sc and len(books) > 1:
        yield "one-nfp", f"uses {len(books)} NFPs: {', '.join(books)}"
    if capacity and not capacity.holds(books.values()):
        if len(books) > capacity.links:
            yield "links", f"holds {len(books)} SCs, and has links for {capacity.links}"
        if not fits(books.values(), capacity.bandwidth_mhz):
            used = total_mhz(books.values())
            yield "bandwidth", f"has given out {used:.9g} MHz of its {capacity.bandwidth_mhz:.9g}"


def agreed_link(sc: str, books: Books, true_link: TrueLink, sinr_min_db: float) -> Link | None:
    """The SC's link that works if its NFP has room for it."""
    for nfp in books.get(sc, ()):
        link = true_link((nfp, sc)) if sc in books.get(nfp, ()) else None
        if link and link.sinr_db >= sinr_min_db:
            return link
    return None


def carried_by(
    nfp: str, capacity: Capacity, books: Books, agreed: Mapping[str, Link]
) -> dict[str, Link]:
    """The NFP's links that work, by SC. `agreed` has each SC's `agreed_link`."""
    claimed = (agreed.get(sc) for sc in books.get(nfp, ()))
    return take_in_rank_order((link for link in claimed if link and link.nfp == nfp), capacity)


def room_to_spare(
    usable: Iterable[Link], working: Mapping[str, Link], capacities: Mapping[str, Capacity]
) -> dict[str, Link]:
    """Each unserved SC that some NFP could add to the links that work, with one such link."""
    needs: dict[str, list[float]] = defaultdict(list)
    for link in working.values():
        needs[link.nfp].append(link.bandwidth_mhz)
    found: dict[str, Link] = {}
    for link in usable:
        unserved = link.sc not in working and link.sc not in found
        if unserved and capacities[link.nfp].holds([*needs[link.nfp], link.bandwidth_mhz]):
            found[link.sc] = link
    return found


def association_name(links: Iterable[Link]) -> str:
    """A short text that is the same for two associations just if they pair the same nodes."""
    return hashlib.sha256(repr(sorted(link[:2] for link in links)).encode()).hexdigest()[:16]
