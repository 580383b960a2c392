"""Type aliases."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Whatever a user may pass or get back: an array, nested lists, a data frame or a Dask array.
Data: TypeAlias = Any
