"""Gives one path loss model in many forms, and gets one log from all of them."""

import functools
import sys
from pathlib import Path

import numpy as np

import nfp_emulate


def slope(per_decade, nfps, scs):
    return 38 + per_decade * np.log10(np.linalg.norm(nfps - scs, axis=1))


class Fitted:
    def __init__(self, per_decade):
        self.per_decade = per_decade

    def predict(self, nfps, scs):
        return slope(self.per_decade, nfps, scs)

    __call__ = predict


# A lock cannot be pickled, and no more can the open file or the C library that it would guard.
Path("terrain_model.py").write_text(
    "import threading\nimport numpy as np\n"
    "guard = threading.Lock()\n"
    "def loss(nfps, scs):\n"
    "    with guard:\n"
    "        return 38 + 24 * np.log10(np.linalg.norm(nfps - scs, axis=1))\n"
)
sys.path.insert(0, str(Path.cwd()))
import terrain_model


def digest(model, engine="inline"):
    network = {"generate": {"nfps": 2, "scs": 3, "area_m": 900}, "radio": {"model": model}}
    return nfp_emulate.run(network, engine=engine, optimum_seconds=0).log_digest


forms = [lambda a, b: slope(24, a, b), functools.partial(slope, 24), Fitted(24), Fitted(24).predict]
assert {*map(digest, forms)} == {digest(terrain_model.loss, "processes")}
assert digest(Fitted(30)) != digest(Fitted(24))
