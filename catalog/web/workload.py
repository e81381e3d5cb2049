"""Threads of their own for requests that read pixels, so that search and health never queue behind them."""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import HTTPException, Request, Response

from catalog.access.quantities import Uncalibrated
from catalog.access.source import MissingBand
from catalog.web import limits

_CLIENT_CHECK_SECONDS = 0.25


class Lane:
    """Decorates routes that have a `request` parameter. They run a few at a time, in order of arrival."""

    def __init__(self, name: str, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, name)
        self._admitted = 0

    def __call__(self, route: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(route)
        async def queued(**arguments: Any) -> Any:
            if self._admitted >= limits.MAX_WAITING:
                raise HTTPException(
                    503, "The server is busy reading images. Try again.", {"Retry-After": "2"}
                )
            self._admitted += 1
            try:
                return await self._run(arguments["request"], functools.partial(route, **arguments))
            except MissingBand as error:
                raise HTTPException(404, str(error)) from error
            except Uncalibrated as error:
                raise HTTPException(400, str(error.args[0])) from error
            finally:
                self._admitted -= 1

        return queued

    async def _run(self, request: Request, work: Callable[[], Any]) -> Any:
        job = self._pool.submit(work)
        result = asyncio.wrap_future(job)
        while not (await asyncio.wait([result], timeout=_CLIENT_CHECK_SECONDS))[0]:
            # A map that is panned abandons most of the tiles that it asked for.
            if await request.is_disconnected() and job.cancel():
                return Response(status_code=204)
        return result.result()
