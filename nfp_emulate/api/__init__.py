"""The Python API. Import its names from `nfp_emulate`."""

from nfp_emulate.api.experiments import ChaosResult, chaos, compare, sweep
from nfp_emulate.api.planning import plan
from nfp_emulate.api.results import Report, Result, open_run
from nfp_emulate.api.running import run
from nfp_emulate.api.topology import Topology, load
from nfp_emulate.api.verifying import VerifyResult, verify

__all__ = [
    "ChaosResult",
    "Report",
    "Result",
    "Topology",
    "VerifyResult",
    "chaos",
    "compare",
    "load",
    "open_run",
    "plan",
    "run",
    "sweep",
    "verify",
]
