"""python -m scripts.benchmark [PART [OPTIONS]]: one part of the benchmark, or all in turn."""

import compileall
import sys
from importlib import import_module
from pathlib import Path

PARTS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef main(arguments" in path.read_text()
)

chosen = sys.argv[1:2] or PARTS
if not set(chosen) <= set(PARTS):
    raise SystemExit(f"{__doc__}\nThe parts are {', '.join(PARTS)}.")
# As pip does. An editable install under PYTHONDONTWRITEBYTECODE would compile in every process.
compileall.compile_dir(Path(__file__).parents[2] / "gridplume", quiet=1)
for part in chosen:
    print(f"\n== {part}")
    import_module(f"scripts.benchmark.{part}").main(sys.argv[2:])
