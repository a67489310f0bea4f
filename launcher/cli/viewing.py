"""`nfp-emulate log`, `explain` and `report`: the commands that read a run folder."""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.views.explaining.account import account
from nfp_emulate.launcher.views.explaining.evidence import evidence_about
from nfp_emulate.launcher.views.records.reader import Filters, RunLog, kinds_of, select
from nfp_emulate.launcher.views.records.wording import describe, moment
from nfp_emulate.launcher.views.report.publishing import publish
from nfp_emulate.launcher.views.terminal import console, plain
from nfp_emulate.log import FATES
from nfp_emulate.process import output_is_unread
from nfp_emulate.words import did_you_mean, printable


def _check_time(value: float | None) -> float | None:
    if value is not None and not value >= 0:
        raise typer.BadParameter(f"must be a time in ms, 0 or more, not {value:g}")
    return value


def log(
    folder: flags.RunFolder,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Show only lines from, to or about this node. Repeatable."),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="Show only this kind of message, line or fault, such as request, association or "
            "crash. Repeatable.",
        ),
    ] = None,
    fate: Annotated[
        list[str] | None,
        typer.Option(
            "--fate",
            metavar="FATE",
            help=f"Show only messages that met this fate at some receiver: {', '.join(FATES)}. "
            "Repeatable.",
        ),
    ] = None,
    from_ms: Annotated[
        float | None,
        typer.Option(metavar="MS", callback=_check_time, help="Show only lines from this time on."),
    ] = None,
    until_ms: Annotated[
        float | None,
        typer.Option(metavar="MS", callback=_check_time, help="Show only lines up to this time."),
    ] = None,
    keepalives: Annotated[
        bool,
        typer.Option(
            "--keepalives", help="Also show upkeep, such as keep-alives and acknowledgements."
        ),
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the matching lines as the file has them.")
    ] = False,
) -> None:
    """Show a run's log in words, filtered."""
    filters = Filters(
        frozenset(node or ()),
        frozenset(kind or ()),
        frozenset(fate or ()),
        from_ms or 0.0,
        math.inf if until_ms is None else until_ms,
        keepalives,
    )
    for unknown in sorted(filters.fates.difference(FATES)):
        hint = did_you_mean(unknown, FATES)
        raise InputError(f'--fate: "{unknown}" is not one of {", ".join(FATES)}{hint}')
    if filters.from_ms > filters.until_ms:
        raise InputError(f"--from-ms {from_ms:g} is after --until-ms {until_ms:g}")
    run_log = RunLog(folder)
    for each in node or ():
        run_log.require(each)
    seen: set[str] = set()
    shown = _print_all(
        text.decode(errors="replace")
        if as_json
        else printable(f"{moment(line.t_ms):>13}  {kinds_of(line)[-1]:<12} {describe(line)}")
        for line, text in select(run_log, filters, seen)
    )
    notes = [
        f'no line read is of kind "{absent}"' + (did_you_mean(absent, seen) or _among(seen))
        for absent in sorted(filters.kinds - seen)
    ]
    if not shown and not notes:
        notes.append(
            "no line matches" + ("" if keepalives else "; add --keepalives to search upkeep too")
        )
    for note in filter(None, [*notes, run_log.shortfall()]):
        print(f"note: {printable(note)}", file=sys.stderr)


def _among(kinds: set[str]) -> str:
    return f"; the kinds are {', '.join(sorted(kinds))}"


def _print_all(lines: Iterable[str]) -> bool:
    """True if there was any. A reader that has had enough, as `head` does, is no error."""
    shown = False
    for line in lines:
        shown = True
        print(line)
        if output_is_unread():
            raise typer.Exit
    return shown


def explain(
    folder: flags.RunFolder,
    node: Annotated[
        str, typer.Argument(metavar="NODE", help="The id of an SC, an NFP or a gateway.")
    ],
    at_ms: Annotated[
        float | None,
        typer.Option(
            metavar="MS",
            callback=_check_time,
            help="The moment to explain. Default: the end of the run.",
        ),
    ] = None,
) -> None:
    """Say why an SC is unserved or on its NFP: whom it heard, and what stood in the way."""
    run_log = RunLog(folder)
    lines = list(account(evidence_about(run_log, node, math.inf if at_ms is None else at_ms)))
    if shortfall := run_log.shortfall():
        lines += [Text(), plain(f"note: {shortfall}", "yellow")]
    console().print(Text("\n").join(lines), soft_wrap=True)


def report(
    folder: flags.RunFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    open_it: Annotated[bool, typer.Option("--open", help="Open it in a browser.")] = False,
) -> None:
    """Write a run as one HTML page that replays it, offline."""
    publish(folder, out, force=force, open_it=open_it)
