"""A node is a stack of layers, between its transport below and its protocol on top.

    layer.py           the interface that every layer has
    association.py     the top layer, which runs the protocol
    handover.py        moves the real links after the protocol's wishes, making before it breaks
    books.py           shows the links that the node holds to the observer
    nfp_filter.py      hides other NFPs from a protocol that has not asked to hear them
    small_changes.py   puts by small changes of SINR, until the node has other cause to think

The pilot, routing and relief are layers too, in folders of their own. agents/host/stack.py says
which layers a node has.
"""
