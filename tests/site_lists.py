"""Loading a site list, and seeing what became of it."""

from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.sites.projection import to_degrees
from support import write_topology


def load(content, name="sites.csv", **settings):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_topology(write_topology(sites={"file": name, **settings}, generate={"nfps": 1}))


def places(checked):
    rows = checked.document.sc
    found = to_degrees(checked.document.origin, [(row.x_m, row.y_m) for row in rows])
    return {row.id: (round(a, 6), round(b, 6)) for row, (a, b) in zip(rows, found, strict=True)}


def told(checked):
    return "\n".join(checked.remarks)


def refusal(content, name="sites.csv", **settings):
    with pytest.raises(InputError) as caught:
        load(content, name, **settings)
    return str(caught.value)
