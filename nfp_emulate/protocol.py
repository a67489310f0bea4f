"""What a protocol is written against. docs/reference/protocols.md describes each name."""

from nfp_emulate.agents.interface import Controller, Message, Newest, Nfp, Sc
from nfp_emulate.link import CONTROLLER, Link

__all__ = ["CONTROLLER", "Controller", "Link", "Message", "Newest", "Nfp", "Sc"]
