"""From any container to numbers, with NaN for whatever marks a gap in it."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from trendmf._core.caller import warn
from trendmf._core.inputs.containers import is_a
from trendmf._core.memory import check_fits
from trendmf._core.types import Array, Data
from trendmf._core.validation import float_dtype, is_dask, is_out_of_core

LAYOUT = "must have shape (n_series, n_timestamps), one series a row."
FOR_TABLES = (
    "The functions trendmf.denoise, trendmf.impute, trendmf.forecast and trendmf.cluster take "
    "labelled data as they are, with times down the rows."
)
_NUMBERS_ONLY = "must hold numbers only, one series a row, with NaN for gaps."


def as_matrix(X: Data, name: str = "X") -> Data:
    """The values of X as a numeric matrix. A Dask array or a memory map is not loaded."""
    _check_types(X, name)
    values = _unwrap(X)
    _check_shape(X, values, name)
    plain = type(values) is np.ndarray or is_out_of_core(values)
    if plain and values.dtype.kind in "fiub" and values.size:
        return values
    try:
        return _with_na_as_nan(_check_floats, values)
    except ValueError as error:
        if "could not convert" in str(error):
            remedy = f"{name} {_NUMBERS_ONLY} {FOR_TABLES}"
        elif "inhomogeneous" in str(error):
            remedy = "Pad the shorter series with NaN so that all have one length."
        else:
            raise
        raise ValueError(f"{str(error).rstrip('.')}. {remedy}") from None


def as_floats(values: Data, name: str) -> Array:
    """Weights or regressors, of any shape, as a float64 array in memory with NaN for gaps."""
    try:
        return _with_na_as_nan(lambda data: np.asarray(data, dtype=np.float64), _unwrap(values))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def _unwrap(X: Data) -> Data:
    """Take the values out of a container that NumPy would load silently or strip of its mask."""
    if is_a(X, "xarray", "DataArray"):
        X = _load(X.data, "its .data") if is_dask(X.data) else X.data
    elif is_a(X, "dask.dataframe", "DataFrame"):
        X = X.astype(np.float32 if (X.dtypes == np.float32).all() else np.float64)
        return _load(X.to_dask_array(lengths=True), "its .to_dask_array(lengths=True)")
    elif _is_arrow(X):
        single = all(kind == "float" for kind in map(str, X.schema.types))
        columns = [column.cast("float32" if single else "float64", safe=False) for column in X]
        return np.transpose(list(map(np.asarray, columns))).reshape(X.num_rows, X.num_columns)
    if is_dask(X):
        # Any chunk may be masked, whatever the array says of itself.
        dtype = float_dtype(X) if X.dtype.kind in "fiub" else X.dtype
        return X.map_blocks(_fill_mask, dtype, meta=np.empty((0,) * X.ndim, dtype))
    if _is_list(X):
        nested = len(X) and not np.isscalar(X[0]) and X[0] is not None
        return [_unwrap(row.compute() if is_dask(row) else row) for row in X] if nested else X
    if hasattr(X, "__array__") and not hasattr(X, "columns"):
        X = np.asanyarray(X)  # A netCDF variable gives a masked array.
    return _fill_mask(X, float_dtype(X)) if isinstance(X, np.ma.MaskedArray) else X


def _load(values: Data, remedy: str) -> Array:
    """Callers count on NumPy results for a labelled Dask collection, so it cannot stay lazy."""
    check_fits(values.size, f"Loading a Dask collection of shape {values.shape}", f"Pass {remedy}.")
    warn(
        f"This Dask collection of shape {values.shape} is loaded into memory whole. To read it "
        f"block by block and get lazy results, pass {remedy}."
    )
    return _unwrap(values).compute()


def _fill_mask(X: Array, dtype: Any) -> Array:
    return np.ma.filled(X.astype(dtype, copy=False), np.nan)


def _is_list(X: Data) -> bool:
    return isinstance(X, Sequence) and not isinstance(X, str | bytes | memoryview)


def _is_arrow(X: Data) -> bool:
    return is_a(X, "pyarrow", "Table") or is_a(X, "pyarrow", "RecordBatch")


def _check_floats(X: Data) -> Array:
    return check_array(X, dtype=[np.float64, np.float32], ensure_all_finite=False, input_name="X")


def _with_na_as_nan(convert: Any, X: Data) -> Array:
    """Call `convert`, if need be on a copy without `pandas.NA`, which NumPy cannot cast."""
    try:
        return convert(X)
    except TypeError as error:
        if "NAType" not in str(error):
            raise
    cells = np.asarray(X, dtype=object)
    return convert(np.where(sys.modules["pandas"].isna(cells), np.nan, cells))


def _check_types(X: Data, name: str) -> None:
    """Refuse dates and strings of digits, which would be turned into numbers without a word."""
    if is_a(X, "polars", "LazyFrame"):
        raise TypeError(f"{name} is a polars LazyFrame. Pass {name}.collect().")
    if is_a(X, "xarray", "Dataset"):
        raise TypeError(f'{name} is an xarray Dataset. Pass one variable, as in {name}["name"].')
    if _is_arrow(X):
        types = sys.modules["pyarrow"].types
        tests = (
            types.is_floating,
            types.is_integer,
            types.is_decimal,
            types.is_boolean,
            types.is_null,
        )
        wrong = [kind for kind in X.schema.types if not any(test(kind) for test in tests)]
    else:
        kinds = X.dtypes if hasattr(X, "columns") else [getattr(X, "dtype", None)]
        wrong = [
            kind
            for kind in kinds
            if getattr(kind, "kind", "f") in "USMm" or getattr(kind, "is_temporal", bool)()
        ]
    if wrong:
        raise ValueError(
            f"{name} holds text or dates (dtype {wrong[0]}). It {_NUMBERS_ONLY} {FOR_TABLES}"
        )


def _check_shape(X: Data, values: Data, name: str) -> None:
    n_dims = _count_dimensions(values)
    if is_dask(values) and np.isnan(values.shape).any():
        raise ValueError(
            f"{name} has chunks of unknown size. Call {name}.compute_chunk_sizes() first."
        )
    if n_dims == 2:
        return
    if n_dims > 2:
        remedy = (
            f"put time last and merge the other axes, as in np.moveaxis(np.asarray({name}), "
            "time_axis, -1).reshape(-1, n_timestamps)."
        )
    elif n_dims and getattr(values, "dtype", None) == "O" and np.ndim(values[:1].tolist()) > 1:
        remedy = f"pass list({name}), since each of its items is a series."
    elif is_a(X, "pandas", "Series"):
        remedy = f"pass {name}.to_frame().T for a single series."
    else:
        remedy = f"np.reshape({name}, (1, -1)) for a single series."
    labelled = is_a(X, "pandas", "Series") or is_a(X, "xarray", "DataArray")
    raise ValueError(
        f"{name} {LAYOUT} Got a {n_dims}-D array. Reshape your data: {remedy}"
        + (f" {FOR_TABLES}" if labelled else "")
    )


def _count_dimensions(values: Data) -> int:
    """`np.ndim` without converting lists; 2 for what is left to scikit-learn to refuse."""
    depth = 0
    while _is_list(values):
        values, depth = values[0] if len(values) else None, depth + 1
    return depth + getattr(values, "ndim", 0 if depth else 2)
