"""`plan`: how many NFPs some sites need and where, worked out centrally and confirmed by runs.

    task.py        what is asked for, and the network as it starts
    room.py        where a drone may be put
    scoring.py     a quick forecast of what one placement would carry, with relaying.py
    annealing.py   improves a placement
    fleet.py       searches over the number of NFPs
    writing.py     makes a topology of a placement
    trials.py      runs that topology, whole and with each drone killed
    spares.py      runs it with batteries, to find the number of spares
    causes.py      says why a request cannot be met
    answer.py      puts all that together

A *forecast* only guides the search. Every figure that a user is promised comes from a run.
"""
