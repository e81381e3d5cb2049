"""Run the notebooks against a demo catalog, and keep the executed copies in build/notebooks."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

try:
    import nbformat
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
    from traitlets.config import Config
except ImportError:
    sys.exit("The notebooks need an extra: pip install 'granary-eo[notebooks]'")

FOLDER = Path(__file__).resolve().parent
OUTPUT = FOLDER.parent / "build" / "notebooks"
GRANARY = (sys.executable, "-m", "granary.cli")
START_SECONDS = 120
CELL_SECONDS = 600


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all of them")
    parser.add_argument(
        "--home", type=Path, default=OUTPUT / "demo", help="where the demo is built or reused"
    )
    parser.add_argument("--api", help="the address of a demo that is already being served")
    parser.add_argument("--update", action="store_true", help="also write the outputs into the notebooks")
    options = parser.parse_args()

    # The caller's own settings could send synthetic scenes into a real store.
    for name in [name for name in os.environ if name.startswith("GRANARY_")]:
        del os.environ[name]
    os.environ["GRANARY_HOME"] = str(options.home.resolve())
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with nullcontext(options.api) if options.api else serving(options.home) as os.environ["GRANARY_API"]:
        notebooks = options.notebooks or sorted(FOLDER.glob("*.ipynb"))
        passed = [execute(notebook, options.update) for notebook in notebooks]
    return 0 if passed and all(passed) else 1


def build_demo(home: Path) -> None:
    finished = home / "demo-is-complete"
    if not finished.exists():
        if subprocess.run([*GRANARY, "demo", "--no-serve"]).returncode:
            sys.exit("The demo catalog could not be built.")
        finished.touch()


@contextmanager
def serving(home: Path) -> Iterator[str]:
    """The address of the demo's API, on a port that the system picks."""
    build_demo(home)
    log = OUTPUT / "serve.log"
    command = [*GRANARY, "serve", "--host", "127.0.0.1", "--port", "0"]
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as server:
        try:
            deadline = time.monotonic() + START_SECONDS
            # It is listening by the time it announces itself.
            while not (address := re.search(r"(http://127\.0\.0\.1:\d+)/", log.read_text())):
                if server.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.1)
            yield address[1]
        finally:
            server.terminate()


def execute(path: Path, update: bool) -> bool:
    notebook = nbformat.read(path, as_version=4)
    try:
        with tempfile.TemporaryDirectory() as sockets:
            # Over files, the kernel opens no port.
            config = Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/kernel"})
            client = NotebookClient(notebook, timeout=CELL_SECONDS, config=config, record_timing=False)
            client.execute(cwd=OUTPUT)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        print(f"{path.name} failed:\n{error}", file=sys.stderr)
        return False
    finally:
        nbformat.write(notebook, OUTPUT / path.name)
    if update:
        nbformat.write(notebook, path)
    print(f"{path.name} ran: {OUTPUT / path.name}")
    return True


if __name__ == "__main__":
    sys.exit(main())
