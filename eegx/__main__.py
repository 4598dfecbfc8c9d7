"""The ``eegx`` program."""

import atexit
import gc

from eegx.cli import main


def run() -> None:
    # The libraries' million objects are never garbage, and looking through them takes a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    main(prog_name="eegx")


if __name__ == "__main__":
    run()
