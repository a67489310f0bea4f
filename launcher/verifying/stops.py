"""The ways in which a search stops early. None is an Exception, lest a protocol catch it."""


class Stop(BaseException):
    """Its text says why."""


class Refusal(Stop):
    """The protocol does what the search cannot follow."""


class TooLarge(Stop):
    """The search is cut short, and has no verdict."""


class WrongShortCut(Stop):
    """A short cut does not hold for this protocol. The search starts again without it."""


class NeedsNumbers(Stop):
    """The protocol may use more of its serials than their order."""
