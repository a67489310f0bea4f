"""What a program may answer, as types. A key that is not here is a mistake, and never ignored."""

from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType

from nfp_emulate.link import Link

VERSION = 1


class _Strict(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Hello(_Strict, frozen=True, kw_only=True):
    """The first answer. It holds what a protocol in Python says by its class attributes."""

    call: int
    version: int
    controller: bool = False
    heals: bool = False
    background: tuple[str, ...] = ()
    ends_as: str | None = None
    maximal: bool = False
    keeps_up: bool = False
    detects_within_ms: float | None = None
    hears_nfps: bool = False


class Send(_Strict, frozen=True, kw_only=True, tag="send"):
    """`Node.send`."""

    to: str
    kind: str
    body: dict[str, Any] = {}


class Broadcast(_Strict, frozen=True, kw_only=True, tag="broadcast"):
    """`Node.broadcast`."""

    kind: str
    body: dict[str, Any] = {}


class SetTimer(_Strict, frozen=True, kw_only=True, tag="set_timer"):
    """`Node.set_timer`."""

    name: str
    delay_ms: float


class CancelTimer(_Strict, frozen=True, kw_only=True, tag="cancel_timer"):
    """`Node.cancel_timer`."""

    name: str


class Note(_Strict, frozen=True, kw_only=True, tag="note"):
    """`Node.note`."""

    values: dict[str, Any]


class FlyTo(_Strict, frozen=True, kw_only=True, tag="fly_to"):
    """`Nfp.fly_to`."""

    x_m: float
    y_m: float
    height_m: float | None = None


Action = Send | Broadcast | SetTimer | CancelTimer | Note | FlyTo


class HeldLink(_Strict, frozen=True, kw_only=True):
    """A `Link` in the node's books."""

    nfp: str
    sc: str
    sinr_db: float
    rate_mbps: Annotated[float, Meta(ge=0)]
    bandwidth_mhz: Annotated[float, Meta(ge=0)]

    def as_link(self) -> Link:
        return Link(self.nfp, self.sc, self.sinr_db, self.rate_mbps, self.bandwidth_mhz)


class Answer(_Strict, frozen=True, kw_only=True):
    """Every answer but the first. With no `associated`, the books stay as they are."""

    call: int
    actions: tuple[Action, ...] = ()
    associated: tuple[HeldLink, ...] | UnsetType = UNSET
