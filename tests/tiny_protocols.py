"""Protocols that differ in only a line or two, and what `verify` says of them."""

import textwrap

import pytest
from ordering_bugs import TWO_CELLS

import nfp_emulate
from support import write_protocol

PROTOCOL = """
import collections, copy, dataclasses, enum, logging, random, time
from nfp_emulate.protocol import Nfp, Sc
{outside}

class Drone(Nfp):
    heals = True

    def on_start(self):
        self.count = 0
{start}

    def on_message(self, message):
        self.count += 1
{message}
{more}

class Cell(Sc):
    heals = True

    def on_link(self, link):
        self.send(link.nfp, "one")
        self.send(link.nfp, "two")
{cell}
"""


def protocol(start="", message="", outside="", more="", cell=""):
    """Each cell sends the drone two messages. The arguments are the lines that differ."""
    parts = {"start": (start, 8), "message": (message, 8), "outside": (outside, 0)}
    parts |= {"more": (more, 4), "cell": (cell, 4)}
    indented = {
        name: textwrap.indent(textwrap.dedent(text), " " * depth)
        for name, (text, depth) in parts.items()
    }
    return write_protocol(PROTOCOL.format(**indented))


def verify(*parts, tables=TWO_CELLS, crashes=0, losses=0, **named_parts):
    algorithm = protocol(*parts, **named_parts)
    return nfp_emulate.verify(tables, algorithm=algorithm, crashes=crashes, losses=losses)


def refusal(*parts, **options):
    with pytest.raises(nfp_emulate.InputError, match=r"mine\.py cannot be verified") as raised:
        verify(*parts, **options)
    return str(raised.value)
