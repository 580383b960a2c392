"""Estimators pickled by earlier releases still open, and give what they gave then.

The files in this folder never change. The scripts beside them show how they were written.
"""

import copy
import gzip
import io
import pickle
import pickletools
import runpy
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

from trendmf import SSA, TRMF, TrendFactorizer
from trendmf._core.storage import FORMAT
from trendmf.datasets import make_trends

FOLDER = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


USAGE = load("format-1-usage") | load("format-2")
RULES = [runpy.run_path(path)["check"] for path in sorted(FOLDER.glob("relearnt/*.py"))]


def replay(model, sequence):
    model = copy.deepcopy(model)
    for method, arguments, keywords in sequence:
        result = getattr(model, method)(*arguments, **keywords)
    return np.asarray(result)


def is_relearnt_closely(*call):
    """Each file in `relearnt` knows which calls of its estimators still have to learn something."""
    return any(rule(*call) for rule in RULES)


def test_the_eight_models_of_format_1():
    X, stored = load("format-1")
    for model, expected in stored:
        for name, values in expected.items():
            found = model.forecast(3) if name == "forecast" else getattr(model, name)(X)
            sequence = [(name, (3,) if name == "forecast" else (X,), {})]
            if not is_relearnt_closely("format 1", model, sequence, found, values):
                assert_allclose(found, values, atol=1e-6, err_msg=f"{model}: {name}")
        assert model.summary()
        if hasattr(model, "partial_fit"):
            assert model.partial_fit(X).n_series_seen_ == 2 * len(X)


@pytest.mark.parametrize("name", USAGE)
def test_a_stored_model_keeps_what_it_learned_and_its_results(name):
    record = USAGE[name]
    opened = pickle.loads(record["pickle"])
    model = pickle.loads(pickle.dumps(opened))  # Stored again, in today's format.
    for attribute, expected in record["attributes"].items():
        assert_equal(getattr(model, attribute), expected, err_msg=attribute)
    for sequence, expected in record["calls"]:
        found, methods = replay(model, sequence), [call[0] for call in sequence]
        if not is_relearnt_closely(name, model, sequence, found, expected):
            tolerance = 1e-4 if expected.dtype == np.float32 else 1e-6
            assert_allclose(found, expected, atol=tolerance, err_msg=str(methods))
    assert repr(clone(opened)) == repr(opened)
    if record["attributes"] and hasattr(opened, "summary"):
        assert opened.summary()


def test_format_1_opens_before_trendmf_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).forecast(2).shape)"
    stored = USAGE["trmf, dates"]["pickle"]
    result = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True)
    assert result.stdout.strip() == b"(10, 2)", result.stderr


def test_format_1_remembers_its_dates_and_rows():
    pd = pytest.importorskip("pandas")
    model = pickle.loads(USAGE["trmf, dates, extend"]["pickle"])
    names = [f"shop {i}" for i in range(10)]
    dates = pd.date_range("2020-01-01", periods=104, freq="D", tz="Europe/Paris")
    with pytest.raises(ValueError, match="already runs to 2020-04-11"):
        model.extend(pd.DataFrame(5.0, names, dates[100:]))
    with pytest.raises(ValueError, match="another order"):
        model.extend(pd.DataFrame(5.0, names[::-1], dates[102:]))


@pytest.mark.parametrize("name", [name for name in USAGE if name != "pipeline"])
def test_a_pickle_names_no_private_code(name):
    stored = pickle.dumps(pickle.loads(USAGE[name]["pickle"]), protocol=3)
    names = {arg for op, arg, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    assert {n for n in names if not n.startswith(("numpy", "builtins"))} == {"trendmf _restore"}


def keys_of(state):
    if isinstance(state, dict):
        yield from state
        # This public attribute maps numbers of groups to scores, and has to stay as released.
        state = [value for key, value in state.items() if key != "silhouettes_"]
    for item in state if isinstance(state, list | tuple) else ():
        yield from keys_of(item)


@pytest.mark.parametrize("name", [name for name in USAGE if name != "pipeline"])
def test_stored_state_has_only_text_as_keys(name):
    """Formats that go through JSON, such as skops, turn any other key into text."""
    model = pickle.loads(USAGE[name]["pickle"])
    models = [model]
    if name.startswith("format 2"):
        X = make_trends(12, 72, tau=5, random_state=0)[0]
        X[0, 10:20] = np.nan
        models.append(clone(model).fit(X))
    assert {type(key) for m in models for key in keys_of(m.__getstate__())} == {str}


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("trendmf._core.storage.state.FORMAT", FORMAT + 1)
        stored, state = pickle.dumps(SSA()), SSA().__getstate__()
    message = f"format {FORMAT + 1} by a newer trendmf.*Upgrade"
    with pytest.raises(ValueError, match=message):
        pickle.loads(stored)
    with pytest.raises(ValueError, match=message):
        SSA().__setstate__(state)


class Subclass(TrendFactorizer):
    def __init__(self, note="mine"):
        super().__init__(2, tau=9)
        self.note = note


def test_a_subclass_keeps_its_class_and_attributes():
    X = make_trends(8, 40, tau=5, random_state=0)[0]
    model = Subclass("kept").fit(X)
    copied = copy.deepcopy(model)
    assert (type(copied), copied.note) == (Subclass, "kept")
    assert_equal(copied.denoise(X), model.denoise(X))


def test_joblib_stores_a_model():
    X = make_trends(8, 40, tau=5, random_state=0)[0]
    model, file = TRMF().fit(X), io.BytesIO()
    joblib.dump(model, file)
    file.seek(0)
    assert_equal(joblib.load(file).forecast(3), model.forecast(3))
