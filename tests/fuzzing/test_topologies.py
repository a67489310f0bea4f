"""What fuzzing found in topologies and `--set`."""

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_with_flags
from support import generated, write_topology


@pytest.mark.parametrize(
    "flag", ["radio.model=caf\udce9", "radio.m\udce9del=1", "mobility.roles=['\udce9']"], ids=ascii
)
def test_a_flag_that_is_not_utf_8_is_refused(flag):
    with pytest.raises(InputError, match=r"--set .*: it has bytes that are not UTF-8 text"):
        load_with_flags(write_topology(**generated()), [flag])
