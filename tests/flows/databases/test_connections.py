"""What may stand between Granary and PostgreSQL: a pooler, or a network that goes quiet."""

import os
import select
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from catalog.index import open_index
from flows.ledger import Ledger
from ingest.errors import TransientError
from tests.support.commands import eventually, free_port
from tests.support.postgres import EMPTY
from tests.support.reading import all_find, command, read_everything

psycopg = pytest.importorskip("psycopg")


@pytest.fixture
def pgbouncer(postgres_server):
    """Its port. It wipes each server connection after each transaction, so nothing can lean on a session."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs pgbouncer")
    port = free_port()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"granary" "{postgres_server.password}"\n')
        (folder / "settings").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres_server.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\npool_mode = transaction\n"
            f"server_reset_query_always = 1\nauth_type = scram-sha-256\nauth_file = {folder / 'users'}\n"
        )
        with subprocess.Popen([program, "-q", folder / "settings"], user=postgres_server.account) as process:
            try:
                eventually(lambda: process.poll() is not None or listens(port))
                yield port
            finally:
                process.terminate()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_everything_works_through_pgbouncer(postgres_server, pgbouncer, use, ingest, tmp_path):
    with postgres_server.database(EMPTY) as url:
        ingest(use(url.replace(f":{postgres_server.port}/", f":{pgbouncer}/")), *"abcdefg")
        command("reindex")
        assert read_everything(tmp_path / "export") == all_find(7)


class Link(threading.Thread):
    """Passes bytes to a port while it `is_up`. Otherwise it swallows them, and resets nothing."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.listener, self.target = socket.create_server(("127.0.0.1", 0)), ("127.0.0.1", port)
        self.port, self.is_up, self.is_done = self.listener.getsockname()[1], True, False

    def run(self):
        peers = {}
        with ExitStack() as sockets, self.listener:
            while not self.is_done:
                for ready in select.select([self.listener, *peers], [], [], 0.05)[0]:
                    if ready is self.listener:
                        near = sockets.enter_context(ready.accept()[0])
                        far = sockets.enter_context(socket.create_connection(self.target))
                        peers |= {near: far, far: near}
                        continue
                    with suppress(OSError):
                        if data := ready.recv(1 << 16):
                            if self.is_up:
                                peers[ready].sendall(data)
                            continue
                    del peers[ready]


@pytest.fixture
def link(postgres_server, monkeypatch):
    monkeypatch.setattr("catalog.index.sql.postgres.SILENT_SECONDS", 0.3)
    link = Link(postgres_server.port)
    link.start()
    yield link
    link.is_done = True
    link.join()


def test_a_server_that_falls_silent_is_given_up_and_then_found_again(postgres_server, postgres_url, link):
    url = postgres_url.replace(f":{postgres_server.port}/", f":{link.port}/") + "?connect_timeout=2"
    with closing(Ledger(url)) as ledger, open_index(url) as index:
        with (
            pytest.raises(TransientError, match="stopped answering"),
            ledger.database.transaction() as session,
        ):
            link.is_up = False
            session.now()
        with pytest.raises(TransientError, match="timeout"):
            index.check()
        link.is_up = True
        assert (index.collections(), ledger.leases.tokens()) == ([], set())


def test_a_long_wait_on_a_live_server_is_not_cut(postgres_url, link):
    with closing(Ledger(postgres_url)) as ledger, ThreadPoolExecutor(1) as thread:

        def take_lock():
            with ledger.database.transaction() as session:
                session.lock("item")

        with ledger.database.transaction() as session:
            session.lock("item")
            waiting = thread.submit(take_lock)
            time.sleep(1)
            assert not waiting.done()
        waiting.result()


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="needs Linux")
def test_the_system_ends_a_dead_connection_within_a_minute(postgres_url):
    with (
        closing(Ledger(postgres_url)) as ledger,
        ledger.database.transaction() as session,
        socket.socket(fileno=os.dup(session._connection.fileno())) as used,
    ):
        options = (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT, socket.TCP_USER_TIMEOUT)
        idle, interval, count, unacknowledged = (
            used.getsockopt(socket.IPPROTO_TCP, each) for each in options
        )
        assert used.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert idle + interval * count < 60
        assert 0 < unacknowledged < 60_000
