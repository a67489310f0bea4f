"""`load`, and the `Topology` that it gives."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from nfp_emulate.api import arguments
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology, check_tables
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.values import in_built_in_types

# A dict is read as a file of this name in the current folder would be.
_A_DICT = Path("topology")
_LISTS = [field.name for field in msgspec.structs.fields(Document) if field.default == ()]


class Topology:
    """A checked topology. Get one from `load`. A notebook shows it as a map."""

    def __init__(self, checked: CheckedTopology, /) -> None:
        self._checked = checked

    @property
    def name(self) -> str:
        """As the file gives it, or else the file's own name."""
        return self._checked.name

    @property
    def nfps(self) -> list[str]:
        """The NFPs' ids."""
        return [node.id for node in self._checked.nodes if node.role == "nfp"]

    @property
    def scs(self) -> list[str]:
        """The SCs' ids."""
        return [node.id for node in self._checked.nodes if node.role == "sc"]

    def to_toml(self) -> str:
        """The text of a self-contained topology file."""
        return self._checked.to_toml()

    def __repr__(self) -> str:
        return f"<Topology {self.name!r}: {len(self.nfps)} NFPs, {len(self.scs)} SCs>"

    def _repr_html_(self) -> str:
        from nfp_emulate.launcher.views.notebook.cards import topology_card  # loads matplotlib

        return topology_card(self._checked)


AnyTopology = Topology | Mapping[str, Any] | arguments.PathLike


class Unchecked(NamedTuple):
    """A topology in any form that the API takes, before any overrides."""

    path: Path
    tables: dict[str, Any]
    earlier: CheckedTopology | None = None

    @classmethod
    def of(cls, given: AnyTopology) -> "Unchecked":
        if isinstance(given, Topology):
            return cls(given._checked.path, given._checked.raw, given._checked)
        if isinstance(given, str | os.PathLike):
            return cls(Path(given), read_tables(Path(given)))
        if not isinstance(given, Mapping):
            raise InputError(
                f"a topology is a path, a dict or a Topology, not of type {type(given).__name__}"
            )
        try:
            tables = in_built_in_types(given)
        except Problem as problem:
            raise InputError(
                f"{_A_DICT}{arguments.subscripts(problem.place)}: {problem.cause}"
            ) from None
        for key in _LISTS:
            if isinstance(tables.get(key), dict):
                raise InputError(
                    f'{_A_DICT}["{key}"] must be a list with a dict for each row; columns can be '
                    "given as pandas.DataFrame(columns)"
                )
        return cls(_A_DICT, tables)

    def checked(self, overrides: Mapping[str, Any]) -> CheckedTopology:
        if self.earlier:
            return self.earlier.changed(overrides)
        return check_tables(self.path, self.tables, overrides)


def load(path: AnyTopology, *, overrides: Mapping[str, Any] | None = None) -> Topology:
    """Check a topology, from a file or from a dict of the same tables, or raise InputError.

    numpy's values may stand anywhere, and a DataFrame for a list of rows. `overrides` change
    single keys: `{"medium.loss": 0.3}`.
    """
    with naming_arguments():
        return Topology(Unchecked.of(path).checked(arguments.by_key("overrides", overrides)))
