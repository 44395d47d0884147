"""The command line. Commands import the engine only when they run, so ``--help`` is instant."""

import logging
import os


def main() -> None:
    # Our own threads fill the cores, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("riskengine").addHandler(warnings := logging.StreamHandler())
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    from riskengine.commands.app import app

    app(prog_name="riskengine")
