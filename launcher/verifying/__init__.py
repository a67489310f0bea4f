"""`verify`: a model checker, which tries every order of events on a protocol's real classes.

It makes no partial-order reduction, which would take one node's steps first and skip the other
orders. Nearly any node may yet be sent a message that changes its next step.

Read it in this order:

    search.py        a breadth-first search of any system, which knows nothing of protocols
    channels.py      what may happen between two nodes: healing's contract, or a bare network
    calls.py         a real node whose handlers are called one at a time
    serials.py       serials of which only the order is kept
    frozen.py        a node's memory or a message as a value
    set_orders.py    sets whose order the search chooses, and set_making.py has code make them
    surroundings.py  what a handler can reach besides its node
    nodes.py         runs one handler from a copy of the memory, and sees that it has one result
    steps.py         every step that one node can take next
    system.py        the whole network: its states, its faults and its checks
    short_cuts.py    five ways of making the search smaller, and the audit of each
    delays.py        the search with a bound on the departures from one plain order
    traces.py        a failure as a list of steps, played on fresh nodes
    untested.py      the checks that a network cannot put to the test
    session.py       one search from start to end, with limits.py and stops.py
    saving.py        a failure's folder
"""
