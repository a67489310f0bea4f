"""The parts of a page that has no script. Every text is escaped, since names are the user's own."""

import base64
import html
from collections.abc import Iterable, Sequence

from nfp_emulate.words import printable


def escaped(text: str) -> str:
    """It is safe between tags, and in an attribute."""
    return html.escape(printable(text))


def tag(name: str, text: str) -> str:
    """An element that holds only this text."""
    return f"<{name}>{escaped(text)}</{name}>"


def bullets(texts: Iterable[str]) -> str:
    """A list with an item for each text."""
    return "\n".join(["<ul>", *(tag("li", text) for text in texts), "</ul>"])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """It is in a box of the class `table`, which a page can let scroll on a narrow screen."""
    head = "".join(tag("th", name) for name in header)
    lines = ("<tr>" + "".join(tag("td", cell) for cell in row) + "</tr>" for row in rows)
    body = "\n".join(lines)
    return f'<div class="table"><table>\n<thead><tr>{head}</tr></thead>\n{body}\n</table></div>'


def png_address(picture: bytes) -> str:
    """For the `src` of a picture that the page holds itself."""
    return f"data:image/png;base64,{base64.b64encode(picture).decode()}"
