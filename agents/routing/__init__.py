"""Routing, by which each drone finds its way to a gateway.

docs/reference/backhaul.md describes it for users.

It is a layer under the association protocol, with one message of its own. So it works under any
protocol, and the protocol never sees it.

    adverts.py    the one message, in which a node tells its neighbours all that it has to say
    router.py     how a drone finds a route, and gives one up. It has no clock
    policies.py   whether another uplink would be better: `fewest-hops` and `balanced`
    layers.py     the timers around those, for a drone, a gateway and a cell
"""
