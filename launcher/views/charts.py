"""What every chart shares: colour-blind-safe colours, users' text as text, and saving."""

import io
import itertools
import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.files import write_whole
from nfp_emulate.words import printable

# Okabe and Ito's palette, and then some of Paul Tol's.
COLOURS = {
    "dm2s": "#E69F00",
    "smbda": "#0072B2",
    "hbca": "#009E73",
    "price": "#CC79A7",
    "max-sinr": "#56B4E9",
    "random": "#999999",
    "optimum": "#000000",
}
_SPARE_COLOURS = ("#D55E00", "#332288", "#882255", "#999933", "#44AA99")

# Each format's metadata leaves the date out, so that the same figures give the same file.
_FORMATS: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def colours_of(algorithms: Iterable[str]) -> dict[str, str]:
    """A built-in algorithm has the same colour in every chart; users' protocols take the rest."""
    spare = itertools.cycle(_SPARE_COLOURS)
    return {name: COLOURS.get(name) or next(spare) for name in dict.fromkeys(algorithms)}


def literal(text: str) -> str:
    """Text for matplotlib, which would read what lies between two `$` as mathematics."""
    return printable(text).replace("$", r"\$")


def short(name: str, longest: int = 40) -> str:
    """As `literal`, and with its middle cut out if it would leave no room for the plot."""
    return literal(
        name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    )


def new_figure(width_in: float = 6.4, height_in: float = 4.2) -> Figure:
    """A figure that needs no screen and touches none of pyplot's global state."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def chart_format(path: Path) -> str:
    """The format that a file's name asks for. Call it before the work that the chart shows."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a chart's name must end in .png, .svg or .pdf")
    return suffix


def save_figure(figure: Figure, path: Path) -> None:
    """Write the whole file or none of it, in the format that its name asks for."""
    kind, content = chart_format(path), io.BytesIO()
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    settings = matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "nfp-emulate"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it is drawn as a box
        figure.savefig(content, format=kind, dpi=200, metadata=_FORMATS[kind])
    write_whole(path, content.getvalue())
