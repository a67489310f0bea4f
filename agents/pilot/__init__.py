"""The built-in pilot, `cover`, with which each drone chooses for itself where to fly.

It is a layer under the association protocol, with messages of its own. So it works under any
protocol, and the protocol never sees it.

    messages.py   what the nodes tell each other, and the SC's and the gateway's part of the layer
    knowledge.py  what one drone has heard
    forecast.py   what a move would gain, by that knowledge
    places.py     which moves are worth a forecast
    spacing.py    which moves keep the drones apart
    walls.py      which moves keep clear of buildings
    cover.py      when to move, and where to

Where there are gateways, these keep the network whole:

    backhaul.py   what the pilot knows of the routes
    tethers.py    which moves keep the backhaul's links
    flows.py      how much of a forecast would reach the core
    homing.py     where a drone that has no route looks for one
"""
