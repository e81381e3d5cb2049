"""Every command that only reads, in one process: python -m tests.support.reading FOLDER"""

import contextlib
import io
import json
import os
import sys
from pathlib import Path

from fastapi.testclient import TestClient

from flows.holdings import Holdings
from flows.settings import Settings
from granary.cli import main
from granary.cli.server import application

# Root may write to anything unless it gives up that power.
WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(list(map(str, arguments))) == 0, output.getvalue()
    return output.getvalue()


def read_everything(export):
    """How many items `status`, `verify`, `export` and `serve` each find."""
    command("export", export)
    with Holdings(Settings.resolve()) as holdings:
        client = TestClient(application(holdings))
        assert [client.get(path).status_code for path in ("/metrics", "/_mgmt/health")] == [200, 200]
        served = client.get("/search").json()["numberMatched"]
    return {
        "status": json.loads(command("status", "--json"))["counts"]["published"],
        "verify": json.loads(command("verify", "--json"))["items"],
        "export": len(list(Path(export).rglob("TOY_*.json"))),
        "serve": served,
    }


def all_find(count):
    return dict.fromkeys(("status", "verify", "export", "serve"), count)


if __name__ == "__main__":
    print(json.dumps(read_everything(sys.argv[1])))
