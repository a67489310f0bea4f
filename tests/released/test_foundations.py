"""The packages and the folders that the project was set up with stay in it.

The project's owner chose some of these, and users' protocols may import any of the packages, since
the first release installed them. To drop one is the owner's decision, however little it is used.
"""

import re
import tomllib

from support import ROOT

# Each package of the first release, and the name by which it is imported.
PACKAGES = {
    "defusedxml": "defusedxml",
    "matplotlib": "matplotlib",
    "msgpack": "msgpack",
    "msgspec": "msgspec",
    "numpy": "numpy",
    "openpyxl": "openpyxl",
    "psutil": "psutil",
    "pyproj": "pyproj",
    "pyzmq": "zmq",
    "rich": "rich",
    "scipy": "scipy",
    "tomli-w": "tomli_w",
    "typer": "typer",
}
SOURCE = ("agents", "broker", "launcher", "nfp_emulate")
FOLDERS = (*SOURCE, "benchmarks", "docs", "tests", "topologies")


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported_by_the_source():
    files = {file.resolve() for folder in SOURCE for file in (ROOT / folder).rglob("*.py")}
    lines = (line for file in files for line in file.read_text(encoding="utf-8").splitlines())
    return {found[1] for line in lines if (found := re.match(r"\s*(?:from|import) (\w+)", line))}


def test_no_package_and_no_top_level_folder_has_gone():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert PACKAGES.keys() - names(project["dependencies"]) == set()
    assert set(PACKAGES.values()) - imported_by_the_source() == set()
    assert "pytest" in names(project["optional-dependencies"]["dev"])
    assert "distributed" in names(project["optional-dependencies"]["cluster"])
    assert [
        name for name in FOLDERS if (ROOT / name).is_symlink() or not any(ROOT.glob(f"{name}/*"))
    ] == []
