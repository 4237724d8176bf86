import json
import sys
import tempfile
import time

import pytest

from tests.helpers import PATIENCE


@pytest.fixture(autouse=True)
def _own_cores_and_methods(add_method, monkeypatch, tmp_path_factory):
    """No test waits for the cores that another has reserved, or leaves its formulations behind."""
    folder = str(tmp_path_factory.mktemp("temporary"))
    monkeypatch.setenv("TMPDIR", folder)
    monkeypatch.setattr(tempfile, "tempdir", folder)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def job_file(tmp_path):
    """Six pieces that need three bars."""
    job = {
        "problem": "cutting",
        "objective": ["bars"],
        "meta": {"gate": str(tmp_path / "gate")},
        "stock": [{"length": 10}],
        "pieces": [{"length": 5, "quantity": 6}],
    }
    (tmp_path / "job.json").write_text(json.dumps(job))
    return "job.json"


@pytest.fixture
def until():
    def wait(condition):
        give_up = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < give_up
            time.sleep(0.02)

    return wait
