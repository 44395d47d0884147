"""Runs the command line from a checkout. Once installed, the command is ``riskengine``."""

from riskengine.commands import main

if __name__ == "__main__":
    main()
