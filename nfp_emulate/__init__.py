"""Run and break decentralised association protocols.

The names in `__all__`, and those of `nfp_emulate.protocol` and `nfp_emulate.testing`, are the
whole public API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from nfp_emulate.errors import InputError, RunError

if TYPE_CHECKING:
    from nfp_emulate.api import (
        ChaosResult,
        Report,
        Result,
        Topology,
        VerifyResult,
        chaos,
        compare,
        load,
        open_run,
        plan,
        run,
        sweep,
        verify,
    )

__version__ = "1.3.0"
__all__ = [
    "ChaosResult",
    "InputError",
    "Report",
    "Result",
    "RunError",
    "Topology",
    "VerifyResult",
    "__version__",
    "chaos",
    "compare",
    "load",
    "open_run",
    "plan",
    "run",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    # Every agent process imports this package, and must not pay for the launcher.
    if name in __all__:
        return getattr(importlib.import_module("nfp_emulate.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
