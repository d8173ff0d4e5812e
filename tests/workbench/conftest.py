import queue
import threading

import pytest

from lizard_opt import workbench


@pytest.fixture(scope="module")
def address():
    """The address of a workbench that this fixture serves on a free port of the loopback interface."""
    ready, stop = queue.Queue(), threading.Event()
    options = {"port": 0, "browser": False, "ready": ready.put, "stop": stop}
    server = threading.Thread(target=workbench.serve, kwargs=options)
    server.start()
    try:
        yield ready.get(timeout=180)
    finally:
        stop.set()
        server.join()
