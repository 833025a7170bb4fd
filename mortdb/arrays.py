"""Names for arrays. They tell the reader the element type, which numpy's stubs lose track of."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]
