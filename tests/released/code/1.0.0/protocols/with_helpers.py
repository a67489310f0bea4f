"""It imports from beside itself in every way: in a thread, by an odd name, and by its own path."""

import importlib
import importlib.resources
import sys
import threading
from pathlib import Path

from nfp_emulate.protocol import Nfp, Sc
from toolbox.weights import WEIGHT

sys.path.insert(0, str(Path(__file__).with_name("elsewhere")))
import borrowed_constants

sys.path.pop(0)


class Drone(Nfp):
    def on_start(self):
        motto = importlib.resources.files("toolbox").joinpath("motto.txt").read_text()
        odd = importlib.import_module("odd-name")
        self.note(weight=WEIGHT, motto=motto, odd=odd.VALUE, borrowed=borrowed_constants.VALUE)


class Cell(Sc):
    def on_start(self):
        def look_up():
            from imported_late import double

            found.append(double(21))

        found = []
        thread = threading.Thread(target=look_up)
        thread.start()
        thread.join()
        self.note(found=found)
