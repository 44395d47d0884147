"""Ways to make a write fail part of the way through."""

import errno
import itertools
import os
import signal
import sys
from pathlib import Path

from riskengine.errors import RiskEngineError


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def disturb(step, failure, patch=setattr):
    """Call ``failure`` at the given step of those that touch the disk. A write stops half way."""
    steps = itertools.count()

    def wrap(original):
        def disturbed(*args, **options):
            if next(steps) == step:
                if original.__name__.startswith("write"):
                    original(args[0], args[1][: len(args[1]) // 2])
                failure()
            return original(*args, **options)

        return disturbed

    for owner, name in [
        (os, "fsync"),
        (os, "replace"),
        (Path, "write_bytes"),
        (Path, "write_text"),
    ]:
        patch(owner, name, wrap(getattr(owner, name)))


def killed_at(step, write, path):
    disturb(step, lambda: os.kill(os.getpid(), signal.SIGKILL))
    write(path)


def limited_to(size, write, path):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        write(path)
    except RiskEngineError:
        sys.exit(7)
