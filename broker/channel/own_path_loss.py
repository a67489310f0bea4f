"""A user's own path loss function, in a form that reaches the broker, workers and clusters."""

import functools
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

from nfp_emulate.errors import InputError


class OwnPathLoss:
    """From two arrays of positions, each n by 3, to the n losses in dB."""

    def __init__(self, function: Callable[..., object]) -> None:
        import cloudpickle  # slow to load

        self._name = getattr(function, "__name__", type(function).__name__)
        try:
            self._code: bytes = cloudpickle.dumps(function)
        except Exception as error:
            raise self._error(f"cannot be sent to another process: {error}") from None

    def __repr__(self) -> str:
        return f"<{self._name} {hashlib.sha256(self._code).hexdigest()[:16]}>"

    def __call__(self, sources: Any, targets: Any) -> Any:
        import numpy as np  # slow to load

        try:
            loss_db = np.asarray(_loaded(self._code)(sources, targets), dtype=float)
        except Exception as error:
            raise self._error(f"raised {error!r}; it is given two n-by-3 arrays") from None
        if loss_db.shape != (len(sources),):
            raise self._error(f"must give one loss for each of its n rows, not {loss_db.shape}")
        if (wrong := np.flatnonzero(~(np.abs(loss_db) <= 1000))).size:
            ends = f"{sources[wrong[0]].tolist()} to {targets[wrong[0]].tolist()}"
            raise self._error(f"gave {loss_db[wrong[0]]} from {ends}, not a loss within 1000 dB")
        return loss_db

    def _error(self, cause: str) -> InputError:
        return InputError(f"radio.model: the function {self._name} {cause}")


_loaded = functools.lru_cache(maxsize=4)(pickle.loads)
