"""`verify`: a model checker, which tries every order of events on a protocol's real classes.

Read it in this order:

    search.py      a breadth-first search of any system, which knows nothing of protocols
    frozen.py      a node's memory or a message as a value, with its serials set apart
    nodes.py       runs one handler of a real node, from a copy of its memory
    channels.py    what may happen between two nodes: healing's contract, or a bare network
    steps.py       every step that one node can take next
    system.py      the whole network: its states, its faults and its checks
    short_cuts.py  three ways of making the search smaller, and the audit of each
    traces.py      a failure as a list of steps, and following those steps again
    session.py     one search from start to end
    saving.py      a failure's folder
"""
