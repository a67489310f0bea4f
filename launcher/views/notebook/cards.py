"""A topology, a result and a report as HTML for a cell's output."""

import html
from collections.abc import Iterable, Sequence

from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.markup import escaped, png_address
from nfp_emulate.launcher.views.notebook.drawing import WIDTH_PX, NodeMark, draw_network
from nfp_emulate.launcher.views.records.scenery import Scenery, scenery_of
from nfp_emulate.launcher.views.records.tables import Row
from nfp_emulate.launcher.views.summary import summary_rows, summary_title
from nfp_emulate.words import ROLE_NAMES, count_nodes

# The terminal's styles, in colours that can be read on a light and on a dark page.
_STYLES = {
    "bold": "font-weight:bold",
    "green": "color:#1a9850",
    "yellow": "color:#b07800",
    "red": "color:#e03c31",
}
_CELL = "text-align:left;vertical-align:top;padding:2px 8px"


def topology_card(topology: CheckedTopology) -> str:
    """Its nodes at the start, and any listed links."""
    document = topology.document
    dots = [
        NodeMark(
            node.id, node.role != "sc", ROLE_NAMES[node.role], node.position and node.position[:2]
        )
        for node in topology.nodes
    ]
    rows = [
        ("nodes", count_nodes(node.role for node in topology.nodes), ""),
        *[("links", f"{len(document.link):,} listed", "")] * bool(document.link),
        ("algorithm", document.algorithm, ""),
        ("loss", f"{document.medium.loss:g}", ""),
        ("faults", f"{len(document.fault):,}", ""),
        *(("note", remark, "yellow") for remark in topology.remarks),
    ]
    picture = draw_network(
        scenery_of(topology), dots, [(link.nfp, link.sc) for link in document.link]
    )
    return _card(f"{topology.name}, seed {document.seed}", rows, picture)


def result_card(
    result: Result, nodes: Sequence[Row], scenery: Scenery, no_map: str | None = None
) -> str:
    """What `run` prints, beside the network as it ended. `no_map` says why there are no nodes."""
    rows = [*summary_rows(result, None), *[("no map", no_map or "", "yellow")] * bool(no_map)]
    dots = [_dot(node) for node in nodes if node["role"] != "controller"]
    links = [(nfp, sc) for sc, nfp in result.association.items() if nfp]
    uplinks = [(uplink.nfp, uplink.to) for uplink in result.backhaul or ()]
    picture = draw_network(scenery, dots, links, uplinks) if dots else None
    return _card(summary_title(result), rows, picture)


def _dot(node: Row) -> NodeMark:
    is_sc, state = node["role"] == "sc", ROLE_NAMES[node["role"]]
    if is_sc:
        state = "served SC" if node["nfp"] else "unserved SC"
    elif node.get("duty") not in (None, "on-station"):
        state = "NFP off station"
    spot = None if node["x_m"] is None else (node["x_m"], node["y_m"])
    return NodeMark(node["id"], not is_sc, state if node["alive"] else "dead", spot)


def _card(title: str, rows: Iterable[tuple[str, str, str]], picture: bytes | None) -> str:
    lines = "".join(
        f'<tr><th style="{_CELL};white-space:nowrap">{escaped(label)}</th>'
        f'<td style="{_CELL};{_css(style)}">{escaped(text)}</td></tr>'
        for label, text, style in rows
    )
    image = ""
    if picture:
        source = png_address(picture)
        image = f'<img alt="The network" width="{WIDTH_PX}" style="max-width:100%" src="{source}">'
    # The classes keep MathJax from reading what lies between two `$` as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="display:flex;flex-wrap:wrap;gap:16px;align-items:flex-start">'
        f'{image}<div style="flex:1 1 320px"><p><b>{escaped(title)}</b></p>'
        f'<table style="table-layout:auto;margin:0">{lines}</table></div></div>'
    )


def _css(style: str) -> str:
    return ";".join(_STYLES[word] for word in style.split() if word in _STYLES)


def framed(page: str, height_px: int) -> str:
    """A whole page in a frame, where its script runs but cannot reach the notebook."""
    # Without a base of its own, the page's "#..." links would lead to the notebook's address.
    page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
    return (
        f'<iframe title="The run\'s report" sandbox="allow-scripts allow-downloads" '
        f'style="width:100%;height:{height_px}px;border:0" srcdoc="{html.escape(page)}"></iframe>'
    )
