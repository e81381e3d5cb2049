"""STAC's aggregation extension: counts of what a search matches, in all and by group."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Annotated, Any

import anyio
import attr
import orjson
from fastapi import Depends, FastAPI, HTTPException
from stac_fastapi.extensions.aggregation import AggregationExtension
from starlette.requests import Request
from starlette.responses import Response

from catalog.api.client import require_collection
from catalog.api.links import JSON, Links, link
from catalog.api.models import AggregateBody, AggregateQuery
from catalog.api.parameters import aggregate_body_of_query, read_conditions, refuse_unknown, within
from catalog.index import Index
from catalog.index.counts import CLOUD_STEP, Counts
from catalog.index.query import InvalidSearch
from catalog.index.times import DAY, to_datetime

MAX_TILES = 10_000
# Counts have threads of their own, and leave most of the index's connections to searches.
MAX_RUNNING, MAX_WAITING = 3, 30

Json = dict[str, Any]
_FREQUENCIES = "frequency_distribution"
_STARTS = {"day": {}, "month": {"day": 1}, "year": {"day": 1, "month": 1}}


def _stamp(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _end(counts: Counts, which: int) -> Json:
    time = counts.span[which]
    return {"value": None if time is None else _stamp(to_datetime(time))}


def _distribution(counts: Counts, kind: str, frequencies: Iterable[tuple[Json, int]]) -> Json:
    buckets = [{**bucket, "data_type": kind, "frequency": count} for bucket, count in frequencies]
    return {"overflow": counts.total() - sum(each["frequency"] for each in buckets), "buckets": buckets}


def _by_collection(counts: Counts, _: AggregateBody) -> Json:
    found = sorted(counts.by_collection().items(), key=lambda pair: (-pair[1], pair[0]))
    return _distribution(counts, "string", (({"key": name}, count) for name, count in found))


def _by_time(counts: Counts, body: AggregateBody) -> Json:
    found: dict[datetime, int] = {}
    for day, count in sorted(counts.by_day().items()):
        start = to_datetime(day * DAY).replace(**_STARTS[body.datetime_frequency_interval])  # type: ignore[arg-type]
        found[start] = found.get(start, 0) + count
    return _distribution(counts, "datetime", (({"key": _stamp(start)}, found[start]) for start in found))


def _by_cloud_cover(counts: Counts, _: AggregateBody) -> Json:
    steps = (
        ({"key": f"{start}-{start + CLOUD_STEP}", "from": start, "to": start + CLOUD_STEP}, count)
        for start, count in counts.by_cloud_cover().items()
    )
    return _distribution(counts, "numeric", steps)


def _by_tile(counts: Counts, body: AggregateBody) -> Json:
    zoom = body.centroid_geotile_grid_frequency_precision
    tiles = (({"key": f"{zoom}/{x}/{y}"}, count) for (x, y), count in counts.by_tile(zoom, MAX_TILES).items())
    return _distribution(counts, "string", tiles)


# Worked out in this order, in which the first give the total on their way.
_AGGREGATIONS: dict[str, tuple[str, Callable[[Counts, AggregateBody], Json]]] = {
    "collection_frequency": (_FREQUENCIES, _by_collection),
    "datetime_frequency": (_FREQUENCIES, _by_time),
    "cloud_cover_frequency": (_FREQUENCIES, _by_cloud_cover),
    "centroid_geotile_grid_frequency": (_FREQUENCIES, _by_tile),
    "total_count": ("integer", lambda counts, _: {"value": counts.total()}),
    "datetime_min": ("datetime", lambda counts, _: _end(counts, 0)),
    "datetime_max": ("datetime", lambda counts, _: _end(counts, 1)),
}


@attr.s
class Aggregations(AggregationExtension):
    """stac-fastapi's own routes would not tell a count which collection it is for."""

    index: Index = attr.ib(kw_only=True)
    conformance_classes: list[str] = attr.ib(
        factory=lambda: [
            f"https://api.stacspec.org/v0.3.0/aggregation{part}" for part in ("", "#filter", "#query")
        ]
    )
    _threads: anyio.CapacityLimiter = attr.ib(init=False, factory=lambda: anyio.CapacityLimiter(MAX_RUNNING))
    _admitted: int = attr.ib(init=False, default=0)

    def register(self, app: FastAPI) -> None:
        def aggregations(request: Request) -> Response:
            refuse_unknown(request)
            if "collection_id" in request.path_params:
                require_collection(self.index, request.path_params["collection_id"])
            return _answer(
                request, [{"name": name, "data_type": kind} for name, (kind, _) in _AGGREGATIONS.items()]
            )

        async def aggregate_by_get(
            request: Request, query: Annotated[Any, Depends(AggregateQuery)]
        ) -> Response:
            refuse_unknown(request, query.kwargs())
            return await self._in_turn(request, aggregate_body_of_query(query.kwargs()))

        async def aggregate_by_post(request: Request, body: AggregateBody) -> Response:
            refuse_unknown(request)
            return await self._in_turn(request, body)

        def shown_in_openapi(collection_id: str) -> None: ...

        routes: list[tuple[str, str, Callable[..., Any]]] = [
            ("/aggregations", "GET", aggregations),
            ("/aggregations", "POST", aggregations),
            ("/aggregate", "GET", aggregate_by_get),
            ("/aggregate", "POST", aggregate_by_post),
        ]
        for prefix, needs in (("", []), ("/collections/{collection_id}", [Depends(shown_in_openapi)])):
            for path, method, endpoint in routes:
                self.router.add_api_route(prefix + path, endpoint, methods=[method], dependencies=needs)
        app.include_router(self.router, tags=["Aggregation Extension"])

    async def _in_turn(self, request: Request, body: AggregateBody) -> Response:
        # The limiter learns of a request only after a pause, in which a burst would all get past.
        if self._admitted >= MAX_RUNNING + MAX_WAITING:
            raise HTTPException(503, "Too many counts are waiting. Try again shortly.", {"Retry-After": "5"})
        self._admitted += 1
        try:
            return await anyio.to_thread.run_sync(self._aggregate, request, body, limiter=self._threads)
        finally:
            self._admitted -= 1

    def _aggregate(self, request: Request, body: AggregateBody) -> Response:
        wanted = dict.fromkeys(body.aggregations or ["total_count"])
        if unknown := wanted.keys() - _AGGREGATIONS:
            raise InvalidSearch(f"There is no aggregation {min(unknown)!r}. Use {', '.join(_AGGREGATIONS)}.")
        if (collection := request.path_params.get("collection_id")) is not None:
            require_collection(self.index, collection)
            body.collections = within(collection, body.collections)
        with self.index.counts(read_conditions(body)) as counts:
            found = {
                name: {"name": name, "data_type": kind, **work_out(counts, body)}
                for name, (kind, work_out) in _AGGREGATIONS.items()
                if name in wanted
            }
        return _answer(request, [found[name] for name in wanted])


def _answer(request: Request, aggregations: list[Json]) -> Response:
    links = Links(request)
    body = {"aggregations": aggregations, "links": [link("self", links.here_with()), links.root]}
    return Response(orjson.dumps({"type": "AggregationCollection", **body}), media_type=JSON)
