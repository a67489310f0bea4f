"""Builds a program of this folder against ns-3.

On Debian that takes g++, libns3-dev, libgsl-dev, libsqlite3-dev and libxml2-dev.
"""

import subprocess
from pathlib import Path


def build(name, folder, *modules):
    program, source = Path(folder, name), Path(__file__).with_name(f"{name}.cc")
    libraries = [f"-lns3-{module}" for module in ("core", "network", "mobility", *modules)]
    subprocess.run(["g++", "-O1", "-std=c++17", source, "-o", program, *libraries], check=True)
    return program
