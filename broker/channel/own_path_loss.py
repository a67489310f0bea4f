"""A user's own path loss function, in a form that reaches the broker, workers and clusters."""

import functools
from collections.abc import Callable
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.snapshot import Snapshot


class OwnPathLoss:
    """From two arrays of positions, each n by 3, to the n losses in dB."""

    def __init__(self, name: str, snapshot: Snapshot, remarks: tuple[str, ...] = ()) -> None:
        self.name = name
        self.snapshot = snapshot  # of the function alone
        self.remarks = remarks  # for the user, on how it travels

    def __repr__(self) -> str:
        return f"<{self.name} {self.snapshot.digest.hex()[:16]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """The restored function stays behind, as only the snapshot is sure to pickle."""
        return OwnPathLoss, (self.name, self.snapshot, self.remarks)

    @functools.cached_property
    def _function(self) -> Callable[..., object]:
        try:
            function: Callable[..., object] = self.snapshot.restore()[0]
        except Exception as error:
            raise self._error(f"could not be loaded where the run is: {error!r}") from None
        return function

    def __call__(self, sources: Any, targets: Any) -> Any:
        import numpy as np  # slow to load

        function = self._function
        try:
            loss_db = np.asarray(function(sources, targets), dtype=float)
        except Exception as error:
            raise self._error(f"raised {error!r}; it is given two n-by-3 arrays") from None
        if loss_db.shape != (len(sources),):
            raise self._error(f"must give one loss for each of its n rows, not {loss_db.shape}")
        if (wrong := np.flatnonzero(~(np.abs(loss_db) <= 1000))).size:
            ends = f"{sources[wrong[0]].tolist()} to {targets[wrong[0]].tolist()}"
            raise self._error(f"gave {loss_db[wrong[0]]} from {ends}, not a loss within 1000 dB")
        return loss_db

    def _error(self, cause: str) -> InputError:
        return InputError(f"radio.model: the function {self.name} {cause}")
