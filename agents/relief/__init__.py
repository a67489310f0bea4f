"""Relief, by which drones take over each other's stations before their batteries run out.

It is a layer under the association protocol, the routing and the pilot, with messages of its own.
No node schedules for another. All pass on what they have heard, and each decides only for itself.

    trips.py      the way between a depot and a station, with its time and its cost
    board.py      what one drone has heard of the stations and of the other drones
    gossip.py     how that news travels
    rota.py       when a spare should set out, and for which station
    duties.py     a drone's round, from the depot to a station and back
    layers.py     when a drone thinks, how its radios switch, and the other nodes' small part
"""
