import itertools
import shutil
from pathlib import Path
from types import SimpleNamespace

from nfp_emulate.broker.observing.outcome import Progress
from nfp_emulate.launcher.running import disk


def test_it_warns_while_the_log_is_on_its_way_to_filling_the_disk(monkeypatch):
    clock, log, shown = itertools.count(step=60), Path("log"), []
    monkeypatch.setattr(disk, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    watch = disk.DiskWatch(log, shown.append, has_upkeep=True)
    progress = Progress(*[None] * len(Progress._fields))
    for megabytes, free_mb in ((5, 1e6), (10, 450), (10, 450)):
        log.write_bytes(bytes(megabytes * 10**6))
        usage = SimpleNamespace(free=free_mb * 1e6)
        monkeypatch.setattr(shutil, "disk_usage", lambda _, usage=usage: usage)
        watch.show(progress)
    roomy, tight, still = (each.warning for each in shown)
    assert (roomy, still) == (None, None)
    assert "5.0 MB a minute" in tight
    assert "about 90 minutes; --set run.log=protocol" in tight
