import signal

import pytest

pytest.register_assert_rewrite("background", "support")
# A shell's background job ignores SIGINT, and so would every command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hasty(monkeypatch):
    """It makes `plan` search only briefly."""
    from nfp_emulate.launcher.experiments.planning import fleet

    monkeypatch.setattr(fleet, "_LEAST_STEPS", 300)
    monkeypatch.setattr(fleet, "_STEPS_IF_TINY", 300)
    monkeypatch.setattr(fleet, "STEPS_PER_NFP", 100)
