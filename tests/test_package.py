import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import trendmf

PACKAGE = Path(trendmf.__file__).parent
LAYERS = [
    {"_core"},
    {"bases", "heuristics", "dynamics"},
    {"_statistics"},
    {"_forecasting", "_factorization"},
    {"_factor_model", "metrics"},
    {"_trend", "_trmf", "_ssa"},
    {"_clustering"},
    {"plotting", "datasets"},
    {"_tables"},
    {"_cli"},
    {"__init__", "__main__"},
]
METHODS = ("_trend", "_trmf", "_ssa")


def imports():
    """Each module of the package with the modules of the package that it imports, as tuples."""
    for path in PACKAGE.rglob("*.py"):
        found = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        targets = {tuple(name.split(".")[1:]) for name in found if name.startswith("trendmf.")}
        yield path.relative_to(PACKAGE).with_suffix("").parts, targets


def test_imports_point_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    # A public name imported from the top counts as its own package.
    homes = {
        name: path.split(".")[0] for path, names in trendmf._PACKAGES.items() for name in names
    }
    for (owner, *_), targets in imports():
        for other in {homes.get(target[0], target[0]) for target in targets}:
            assert other in (owner, "__version__") or level[other] < level[owner], (owner, other)


def test_the_core_has_no_import_cycle():
    """Imports inside functions and for type checking count too."""
    core = {
        module[:-1] if module[-1] == "__init__" else module: targets
        for module, targets in imports()
        if module[0] == "_core"
    }
    graph = {module: targets & core.keys() - {module} for module, targets in core.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(core)


@pytest.mark.parametrize("method", METHODS)
def test_the_published_algorithm_imports_nothing_that_we_added(method):
    published = [
        (module, targets) for module, targets in imports() if module[:2] == (method, "paper")
    ]
    assert published
    for module, targets in published:
        assert all(target[1:2] == ("paper",) for target in targets if target[0] == method), module


def test_clustering_and_forecasting_use_only_the_public_classes_of_the_methods():
    for module, targets in imports():
        if module[0] in ("_clustering", "_forecasting"):
            used = {target[1] for target in targets if target[0] in METHODS and target[1:]}
            assert used <= set(trendmf.__all__), module


def test_the_estimators_load_no_extra():
    # scikit-learn imports pandas if it is there.
    code = (
        "import sys; from trendmf import SSA, TRMF, RankTauSelector, datasets;"
        "print(*{'matplotlib', 'dask', 'polars', 'openpyxl'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert result.stdout.strip() == b""


def test_the_package_is_typed():
    assert (PACKAGE / "py.typed").exists()
