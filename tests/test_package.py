import ast
import subprocess
import sys
from pathlib import Path

import trendmf

PACKAGE = Path(trendmf.__file__).parent
LAYERS = [
    {"_core"},
    {"bases", "heuristics", "dynamics", "metrics"},
    {"_trend", "_trmf", "_ssa"},
    {"_clustering", "_forecasting"},
    {"_tables", "plotting", "datasets"},
    {"_cli"},
    {"__init__", "__main__"},
]


def test_imports_point_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    for path in PACKAGE.rglob("*.py"):
        owner = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trendmf."):
                other = node.module.split(".")[1]
                assert other == owner or level[other] < level[owner], (path, node.module)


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
