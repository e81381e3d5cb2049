"""`make cluster`: the compose file's services on this machine, until Ctrl-C."""

import argparse
import shlex
import signal
import sys
import time
from pathlib import Path

from infra.processes import ClusterError, installed
from infra.topology import ARCHIVE, LANDING, Cluster, running_cluster

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Each would override one of the cluster's variables, or be sent along with them.
_IN_THE_WAY = "AWS_PROFILE AWS_SESSION_TOKEN AWS_ENDPOINT_URL_S3 PREFECT_API_KEY PREFECT_PROFILE"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m infra.cluster", description=__doc__)
    parser.add_argument("--dask-workers", type=int, metavar="N", help="of one thread each (2)")
    parser.add_argument(
        "--empty", action="store_true", help="put no synthetic products in the landing bucket"
    )
    options = parser.parse_args()
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    print("Starting the cluster, which takes about half a minute.", flush=True)
    try:
        with running_cluster(options.dask_workers) as cluster:
            if not options.empty:
                for sample in range(3):
                    cluster.land_samples(sample)
            print(_instructions(cluster), flush=True)
            _supervise(cluster)
    except KeyboardInterrupt:
        print("The cluster has stopped, and its data are gone.")
    except ClusterError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _interrupt(*_: object) -> None:
    # A second signal must not cut the clearing-up short.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _instructions(cluster: Cluster) -> str:
    return f"""
  STAC API     {cluster.url("api")}/  (search page at /browse)
  Prefect      {cluster.url("prefect")}/
  S3           {cluster.url("s3")}  (buckets {LANDING} and {ARCHIVE})
  Dask         {cluster.variables["GRANARY_DASK"]}
  Logs         {cluster.folder}/*.log

A watch of s3://{LANDING} runs every minute. In another terminal:

  . {_write_exports(cluster)}
  granary status
  prefect deployment run granary-backfill/granary --watch

Ctrl-C stops it all and deletes its data."""


def _write_exports(cluster: Cluster) -> Path:
    lines = [f"unset {_IN_THE_WAY}", f'export PATH={shlex.quote(str(installed("granary").parent))}:"$PATH"']
    lines += [f"export {name}={shlex.quote(value)}" for name, value in cluster.variables.items()]
    file = cluster.folder / "env"
    file.touch(mode=0o600)
    file.write_text("\n".join(lines) + "\n")
    return file


def _supervise(cluster: Cluster) -> None:
    """Start again what ends, as the compose file asks: killing a service is a thing to try."""
    while True:
        time.sleep(2)
        for service in cluster.services.values():
            if not service.is_running:
                print(f"{service.name} has ended. Starting it again. See {service.log}.", flush=True)
                service.kill()
                service.start()


if __name__ == "__main__":
    sys.exit(main())
