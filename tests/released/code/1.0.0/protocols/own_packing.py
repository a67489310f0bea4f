"""It packs a payload itself, with the msgpack that came with the emulator."""

import msgpack

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    def on_start(self):
        self.broadcast("blob", text=msgpack.packb({7: self.links}).hex())


class Cell(Sc):
    def on_message(self, message):
        table = msgpack.unpackb(bytes.fromhex(message.body["text"]), strict_map_key=False)
        self.note(links=table[7])
