"""The backhaul as a linear programme, in which a drone may split its traffic over its links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_array

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.link import Link


class FlowProblem(NamedTuple):
    """It has a column for each SC's link, which is 1 if that is in use. After those comes one for
    each direction of each backhaul link, which is the Mbps that go that way."""

    arriving: NDArray[np.float64]  # 1 for each column that ends at a gateway
    most: NDArray[np.float64]
    rules: LinearConstraint


def flow_problem(links: Sequence[Link], mesh: Mesh) -> FlowProblem:
    """No drone sends on more than it gets, and no gateway takes more than its capacity."""
    rows = {node: place for place, node in enumerate([*mesh.neighbours, *mesh.gateways])}
    limits = [0.0] * len(mesh.neighbours)
    limits += [np.inf if mbps is None else mbps for mbps in mesh.gateways.values()]

    entries = [(rows[link.nfp], column, -link.rate_mbps) for column, link in enumerate(links)]
    arriving = [0.0] * len(links)
    for nfp, peers in mesh.neighbours.items():
        for peer in peers:
            column, is_gateway = len(arriving), peer in mesh.gateways
            entries.append((rows[nfp], column, 1.0))
            entries.append((rows[peer], column, 1.0 if is_gateway else -1.0))
            arriving.append(float(is_gateway))

    most = [1.0] * len(links) + [mesh.rate_mbps] * (len(arriving) - len(links))
    at_rows, at_columns, weights = zip(*entries, strict=True)
    matrix = coo_array((np.array(weights), (at_rows, at_columns)), shape=(len(rows), len(most)))
    rules = LinearConstraint(matrix.tocsr(), ub=np.array(limits))
    return FlowProblem(np.array(arriving), np.array(most), rules)
