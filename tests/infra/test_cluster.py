"""`python -m infra.cluster`, from its start to a signal."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from infra.topology import lacking


@pytest.mark.long
def test_it_says_what_to_do_next_and_a_signal_leaves_nothing_behind():
    if need := lacking():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {need}")
    command = [sys.executable, "-m", "infra.cluster", "--dask-workers", "1"]
    with subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True
    ) as cluster:
        try:
            exports = next(Path(line.split()[1]) for line in cluster.stdout if line.startswith("  . "))
            script = f". {exports} && granary inspect s3://landing/samples/hisui"
            assert "hisui-l1g" in subprocess.check_output(["sh", "-c", script], text=True)
            postgres = (exports.parent / "postgres/data/postmaster.pid").read_text().split()[0]
            processes = [*psutil.Process(cluster.pid).children(recursive=True), psutil.Process(int(postgres))]
        finally:
            cluster.send_signal(signal.SIGTERM)
            cluster.communicate()

    assert cluster.returncode == 0
    assert len(processes) >= 7
    assert psutil.wait_procs(processes, timeout=30)[1] == []
    assert not exports.parent.exists()
