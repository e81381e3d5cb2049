"""Runs a page's Python and shell examples in order: `python examples.py PAGE ADDRESS`.

The API at ADDRESS stands in for the one at port 8000. A block is passed over if the line before it is
`<!-- not run: REASON -->`. This needs only the standard library, so that any install can run it.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

_BLOCK = re.compile(r"(<!-- not run: [^>]+ -->\s*)?^( *)```(python|sh)\n(.*?)^\2```", re.M | re.S)


def examples(page):
    """The language, line number and code of each block that is to run."""
    text = page.read_text()
    return [
        (block[3], text.count("\n", 0, block.start(4)), re.sub(f"(?m)^{block[2]}", "", block[4]))
        for block in _BLOCK.finditer(text)
        if not block[1]
    ]


def shell(code):
    """What a block exports holds for those after it, as in a terminal."""
    with tempfile.NamedTemporaryFile() as exported:
        subprocess.run(["bash", "-euxc", f"{code}\nenv -0 >{exported.name}"], check=True)
        os.environ.update(each.split("=", 1) for each in exported.read().decode().split("\0") if each)


def main(page, address):
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["MPLBACKEND"] = "Agg"
    names = {"__name__": "example"}
    for language, line, code in examples(page):
        code = code.replace("http://127.0.0.1:8000", address)
        if language == "sh":
            shell(code)
        else:
            exec(compile("\n" * line + code, page, "exec"), names)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
