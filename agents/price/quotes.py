"""What an SC tells the NFPs about itself, and the one rule by which both sides judge an offer."""

from typing import Any, NamedTuple

from nfp_emulate.protocol import Link

_AWARD_FACTOR = 100  # so that an awarded link outweighs the ordinary ones that are in its way
_LEAST_GAIN = 1e-9  # of a link's worth. It is above any rounding, so equal offers never take turns

TOLERANCE = 0.02
"""A figure that has changed by less than this share of a link's rate is not worth a message."""


class Quote(NamedTuple):
    """The body of a `price` message. It leaves out the fields that have their defaults."""

    gets: float = 0.0  # what the SC's present link is worth, or 0 if it has none
    discount: float = 0.0  # what its NFP could gain with the room, if the SC left
    losses: int = 0  # how often it has lost touch with the NFP that served it
    mbps: float | None = None  # its price, while a pricing is under way
    award: str | None = None  # the NFP that won it, for a short while after a pricing

    def body(self) -> dict[str, Any]:
        """The fields to send."""
        return {k: v for k, v in self._asdict().items() if v != self._field_defaults[k]}

    def worth(self, link: Link) -> float:
        """The link's rate, unless the SC has just been awarded to that NFP."""
        return link.rate_mbps * (_AWARD_FACTOR if link.nfp == self.award else 1)

    def gain(self, link: Link) -> float:
        """What the network gains if the SC moves to this link."""
        return self.worth(link) - self.gets + self.discount

    def is_beaten_by(self, link: Link, cost: float = 0.0) -> bool:
        """Whether that gain exceeds `cost`, which is what the link's NFP would give up for it."""
        return self.gain(link) - cost > _LEAST_GAIN * self.worth(link)
