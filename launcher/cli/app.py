"""The `nfp-emulate` command: its subcommands, and how each kind of error ends it."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from nfp_emulate import __version__
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.cli import exits
from nfp_emulate.process import seldom_collecting, take_over_streams
from nfp_emulate.words import printable

_SHOW_CURSOR = b"\x1b[?25h"

# Each command's module, which has a function of its name, and its line in `--help`.
_COMMANDS = {
    "init": ("topology", "Write a commented starter topology."),
    "validate": ("topology", "Check a topology and count its links."),
    "run": ("run", "Run a topology until it settles, and check it."),
    "split": ("standalone", "Write a file for each node, to run with no broker."),
    "node": ("standalone", "Run one node by itself, over UDP."),
    "watch": ("watch", "Break a running network by hand, in a browser."),
    "compare": ("compare", "Compare the algorithms with the optimum."),
    "plan": ("plan", "Find how many NFPs some sites need, and where."),
    "replay": ("run", "Repeat a saved run, and compare the logs."),
    "log": ("viewing", "Show a run's log in words, filtered."),
    "explain": ("viewing", "Say why an SC is unserved, or why it is on its NFP."),
    "report": ("viewing", "Write a run as one HTML page that replays it."),
    "chaos": ("chaos", "Search for a fault schedule that breaks a protocol."),
    "verify": ("verify", "Try every order of messages on a small network."),
    "sweep": ("sweep", "Run algorithms over many seeds and settings."),
    "figures": ("sweep", "Redraw the paper's figures, and a few more."),
}


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """Only the command that the arguments name is loaded, so none pays for another's imports."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    named = next((argument for argument in arguments if not argument.startswith("-")), None)
    for name, (place, summary) in _COMMANDS.items():
        module = importlib.import_module(f"{__package__}.{place}") if name == named else None
        app.command(name, short_help=summary)(getattr(module, name, lambda: None))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"nfp-emulate {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate the protocols that decide which small cell (SC) connects to which drone (NFP).

    Exit status: 0 settled and every check holds; 1 a check failed or the run did not settle;
    2 bad input, or a limit; 3 the emulator failed; 130 interrupted.
    """


def main() -> NoReturn:
    """The command's entry point."""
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


def _head_start(arguments: Sequence[str]) -> contextlib.AbstractContextManager[None]:
    """Where a run in processes looks likely. A wrong guess costs only a little time."""
    unlikely = ("inline", "udp", "--cluster", "--help")
    if "run" not in arguments[:1] or any(word in a for a in arguments for word in unlikely):
        return contextlib.nullcontext()
    from nfp_emulate.launcher.running.starting import head_start  # which no other command loads

    return head_start()


def _invoke() -> int:
    try:
        with _head_start(sys.argv[1:]):
            build_app(sys.argv[1:])(prog_name="nfp-emulate")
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
