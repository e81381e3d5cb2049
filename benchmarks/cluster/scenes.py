"""What a full-size ASTER L1T scene of version 004 costs in a deployed backfill, for sizing a large one."""

import os
from collections.abc import Iterator

from benchmarks.cluster import costs
from benchmarks.ingest import inputs
from benchmarks.ingest.measure import Bench, Row
from infra.topology import LANDING, running_cluster

_SCENES = 24
_DATABASE_SIZE = "SELECT pg_database_size(current_database())"


def scenes(bench: Bench, count: int = _SCENES) -> Iterator[Row]:
    """Each figure leaves out what a run with nothing to do costs."""
    folder = inputs.downloads(bench, count)
    with running_cluster(dask_workers=1, deploy=False) as cluster:
        driver = costs.warmed_up(cluster)
        cluster.s3.put_object(Bucket=LANDING, Key="idle/notes.txt", Body=b"no product")
        fixed = costs.backfill(driver, "idle", 0)
        yield Row("A deployed run with nothing to do", f"{sum(fixed.cpu.values()):.1f} CPU s")
        for file in folder.iterdir():
            cluster.s3.put_object(Bucket=LANDING, Key=f"scenes/{file.name}", Body=file.read_bytes())
        os.sync()  # or the uploads would be written out during the run
        [(before,)] = driver.sql(_DATABASE_SIZE)
        cost = costs.backfill(driver, "scenes", count).each(fixed, count)
        growth = (driver.sql(_DATABASE_SIZE)[0][0] - before) / count
    yield Row(f"Each of {count} L1T 004 scenes, from S3 to S3 on one Dask worker", f"{cost.seconds:.2f} s")
    yield Row("Its CPU s", ", ".join(f"{name} {value:.3f}" for name, value in sorted(cost.cpu.items())))
    traffic = ", ".join(f"{value:.1f} {name}" for name, value in sorted(cost.s3.items()) if value)
    yield Row("Its traffic and storage", f"{traffic}, {growth / 1e3:.0f} kB of database")
