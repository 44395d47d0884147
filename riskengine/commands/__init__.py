"""The command line. Commands import the engine only when they run, so ``--help`` is instant."""

import atexit
import gc
import logging
import os


def main() -> None:
    # Our own threads fill the cores, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("riskengine").addHandler(warnings := logging.StreamHandler())
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    # Imports make many objects that last. Searching them for garbage, as they load and again
    # at exit, would be a good part of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from riskengine.commands.app import app

    app(prog_name="riskengine")
