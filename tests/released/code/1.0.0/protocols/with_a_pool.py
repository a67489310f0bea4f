"""One node hands a helper's function to a process of its own, which must import that helper."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import imported_late
from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    def on_start(self):
        if self.id == "f1":
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                self.note(doubled=pool.submit(imported_late.double, 4).result())


class Cell(Sc):
    pass
