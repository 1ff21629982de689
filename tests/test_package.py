"""What `import gridplume` gives, and what it leaves alone."""

import importlib
import inspect
import pkgutil
import pydoc
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import gridplume

PACKAGES = [
    package
    for found in pkgutil.iter_modules(gridplume.__path__, "gridplume.")
    if found.ispkg and hasattr(package := importlib.import_module(found.name), "__all__")
]


def output_of(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_help_and_dir_show_the_functions():
    page = pydoc.plain(pydoc.render_doc(gridplume))
    for name in ("emit", "open_met", "read_sources", "plume_rise", "run"):
        assert name in dir(gridplume)
        assert f"\n    {name}(" in page
    assert not {"Any", "TYPE_CHECKING", "import_module"} & set(dir(gridplume))


def test_packages_load_on_first_use():
    code = "import gridplume, sys; print('numpy' in sys.modules, gridplume.store.record.__name__)"
    assert output_of(code) == ["False", "record"]
    for name in ("export", "store", "report", "evaluate", "trajectory", "schemes"):
        assert name in dir(gridplume)


@pytest.mark.parametrize("package", [gridplume, *PACKAGES], ids=lambda package: package.__name__)
def test_public_functions_and_classes_have_an_example(package):
    public = {name: getattr(package, name) for name in package.__all__}
    assert not [
        name
        for name, each in public.items()
        if (inspect.isfunction(each) or inspect.isclass(each)) and ">>>" not in (each.__doc__ or "")
    ]


SETTINGS = """
import gc, importlib, pkgutil, signal, sys
import matplotlib, numba, numcodecs.blosc, numpy, xarray, zarr
numcodecs.blosc.use_threads = "as it was"
def settings():
    return [
        numcodecs.blosc.use_threads, gc.isenabled(), gc.get_freeze_count(), numpy.geterr(),
        dict(xarray.get_options()), repr(zarr.config.config),
        numba.config.CACHE_DIR, signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT),
        matplotlib.rcParams["font.size"], [name for name, each in sys.modules.items() if not each],
    ]
before = settings()
import gridplume
for found in pkgutil.walk_packages(gridplume.__path__, "gridplume."):
    importlib.import_module(found.name)
print(settings() == before)
"""


def test_importing_changes_no_setting_of_the_process():
    assert output_of(SETTINGS) == ["True"]


def test_what_a_message_says_to_install_is_all_of_its_extra():
    root = Path(gridplume.__file__).parents[1]
    extras = tomllib.loads((root / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    source = "".join(path.read_text() for path in root.glob("gridplume/**/*.py"))
    advised = re.findall(r"extra `(\w+)`[^`]*?pip install ([a-z][\w -]*)", source)
    assert len(advised) >= 5
    for extra, packages in advised:
        assert set(packages.split()) == {each.split(">")[0] for each in extras[extra]}
