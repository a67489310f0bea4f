"""What `chaos` found, in words."""

from collections import Counter
from collections.abc import Iterator

from nfp_emulate.broker.scenario import Fault
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.topology.loading import to_tables
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, describe_fault

_MOST_VIOLATIONS = 5


def describe_failure(run: Run) -> list[str]:
    result, faults = run.result, run.topology.document.fault
    lines = ["What it takes:", *(f"  {_fault_in_words(fault)}" for fault in faults)]
    if not faults:
        lines.append("  no fault at all")
    lines.append("What breaks:")
    if result.reason:
        lines += [f"  {line}" for line in result.reason.splitlines()]
    for violation in result.violations[:_MOST_VIOLATIONS]:
        when = "at the end" if violation.at_ms is None else f"at {number(violation.at_ms)} ms"
        lines.append(f"  {when}, {violation.text} ({violation.check})")
    if len(result.violations) > _MOST_VIOLATIONS:
        lines.append(f"  and {len(result.violations) - _MOST_VIOLATIONS:,} more")
    return lines


def describe_caveats(counts: Counter[str]) -> Iterator[str]:
    """What "no violation" does not cover. `counts` are those of `chaos.Findings`."""
    if counts["idle"]:
        yield f"note: nobody was served in {count(counts['idle'], 'schedule')} where some SC fits"
    if counts["unserved"]:
        yield (
            f"note: {count(counts['unserved'], 'SC')} that would fit an NFP's spare room ended "
            f"unserved, over {count(counts['wasteful'], 'schedule')}; a protocol with "
            "maximal = True fails on that"
        )
    if counts["skipped"]:
        yield (
            f"note: some checks were skipped in {count(counts['skipped'], 'schedule')} that "
            "left the controller cut off"
        )


def _fault_in_words(fault: Fault) -> str:
    said = ("kind", "at_ms", "until_ms", "node", "nodes")
    details = [f"{key} = {value}" for key, value in to_tables(fault).items() if key not in said]
    until = "" if fault.until_ms is None else f", until {number(fault.until_ms)} ms"
    text = f"{describe_fault(fault.kind, fault.named)} at {number(fault.at_ms)} ms{until}"
    return text + (f" ({', '.join(details).lower()})" if details else "")
