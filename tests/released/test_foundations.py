"""What the project's owner chose, and what the first release installed, stay in the project."""

import re
import tomllib

from support import ROOT

# The packages that the product is built on, each with the name by which it is imported.
CHOSEN = {"pyzmq": "zmq", "msgpack": "msgpack", "numpy": "numpy", "typer": "typer", "rich": "rich"}
FOLDERS = ("agents", "broker", "launcher", "tests", "topologies")
# Users' protocols may import these too, since the first release installed them.
INSTALLED = {
    "defusedxml",
    "matplotlib",
    "msgspec",
    "openpyxl",
    "psutil",
    "pyproj",
    "scipy",
    "tomli-w",
}
SOURCE = ("agents", "broker", "launcher", "nfp_emulate")


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported_by_the_source():
    files = {file.resolve() for folder in SOURCE for file in (ROOT / folder).rglob("*.py")}
    lines = (line for file in files for line in file.read_text(encoding="utf-8").splitlines())
    return {found[1] for line in lines if (found := re.match(r"\s*(?:from|import) (\w+)", line))}


def test_no_package_and_no_top_level_folder_has_gone():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {*CHOSEN, *INSTALLED} - names(project["dependencies"]) == set()
    assert set(CHOSEN.values()) - imported_by_the_source() == set()
    assert "pytest" in names(project["optional-dependencies"]["dev"])
    assert [
        name for name in FOLDERS if (ROOT / name).is_symlink() or not any(ROOT.glob(f"{name}/*"))
    ] == []
