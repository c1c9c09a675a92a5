import os
import signal
import sys

import pytest
from gnuradio.otfs_sbl.cli.main import main


@pytest.fixture
def command(capfd):
    """Runs otfs-sbl in this process, which spares the imports, and returns `.out` and `.err`."""
    handlers = {stop: signal.getsignal(stop) for stop in (signal.SIGINT, signal.SIGTERM)}

    def run(*arguments, status=0):
        stdout = os.dup(1)
        try:
            found = main(list(map(str, arguments)))
        finally:
            sys.stdout.flush()
            os.dup2(stdout, 1)
            os.close(stdout)
        printed = capfd.readouterr()
        assert found == status, printed.err
        return printed

    yield run
    for stop, handler in handlers.items():
        signal.signal(stop, handler)
