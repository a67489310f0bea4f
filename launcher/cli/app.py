"""The `nfp-emulate` command: its subcommands, and how each kind of error ends it."""

import contextlib
import gc
import os
import signal
import sys
import traceback
from typing import Annotated, NoReturn

import typer

from nfp_emulate import __version__
from nfp_emulate.collector import seldom_collecting
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.cli import exits
from nfp_emulate.launcher.cli.chaos import chaos
from nfp_emulate.launcher.cli.compare import compare
from nfp_emulate.launcher.cli.explain import explain
from nfp_emulate.launcher.cli.figures import figures
from nfp_emulate.launcher.cli.init import init
from nfp_emulate.launcher.cli.log import log
from nfp_emulate.launcher.cli.replay import replay
from nfp_emulate.launcher.cli.report import report
from nfp_emulate.launcher.cli.run import run
from nfp_emulate.launcher.cli.sweep import sweep
from nfp_emulate.launcher.cli.validate import validate
from nfp_emulate.streams import take_over_streams
from nfp_emulate.words import printable

_SHOW_CURSOR = b"\x1b[?25h"

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(init)
app.command()(validate)
app.command()(run)
app.command()(compare)
app.command()(replay)
app.command()(log)
app.command()(explain)
app.command()(report)
app.command()(chaos)
app.command()(sweep)
app.command()(figures)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"nfp-emulate {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Run and break decentralised association protocols, one OS process per node.

    Exit status: 0 settled and every check holds; 1 a check failed or the run did not settle;
    2 bad input, or a limit; 3 the emulator failed; 130 interrupted.
    """


def main() -> NoReturn:
    take_over_streams()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for number, handler in ((signal.SIGHUP, _hang_up), (signal.SIGTSTP, _suspend)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)
    with seldom_collecting():
        status = _invoke()
        gc.freeze()  # or the interpreter's exit goes through every object
    if status == exits.INTERRUPTED:
        sys.stdout.flush()
        print("interrupted", file=sys.stderr, flush=True)
        # The solver's thread may still be in C, and would hold up or abort an exit.
        os._exit(status)
    sys.exit(status)


def _hang_up(*_: object) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a closing terminal sends two
    raise KeyboardInterrupt


def _suspend(*_: object) -> None:
    """Ctrl-Z. A progress bar hides the cursor, and the shell would be left without one."""
    if os.isatty(2):
        with contextlib.suppress(OSError):
            os.write(2, _SHOW_CURSOR)
    signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTSTP)
    signal.signal(signal.SIGTSTP, _suspend)


def _invoke() -> int:
    try:
        app(prog_name="nfp-emulate")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else exits.CHECK_FAILED
    except KeyboardInterrupt:
        return exits.INTERRUPTED
    except InputError as error:
        return _complain(str(error), exits.BAD_INPUT)
    except (RunError, OSError) as error:
        return _complain(str(error), exits.EMULATOR_FAILED)
    except MemoryError:
        return _complain("out of memory; use fewer nodes, or allow more", exits.BAD_INPUT)
    except Exception:  # Python's own status for this is 1, which here means a failed check
        return _complain(f"a bug in nfp-emulate:\n{traceback.format_exc()}", exits.EMULATOR_FAILED)
    return exits.OK


def _complain(text: str, status: int) -> int:
    print(f"error: {printable(text)}", file=sys.stderr)
    return status
