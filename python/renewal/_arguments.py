"""Conversion of arguments, with errors that name them. The core checks their ranges."""

import numbers
import reprlib
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
# A NumPy scalar where every argument is a scalar, and otherwise an array.
Result: TypeAlias = Any
Size: TypeAlias = int | tuple[int, ...] | None
Seed: TypeAlias = (
    "int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"
)

Kind = TypeVar("Kind")


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    return TypeError(f"{name}={reprlib.repr(value)} is not valid; give {wanted}")


def instance(name: str, value: object, kind: type[Kind], wanted: str) -> Kind:
    if not isinstance(value, kind):
        raise wrong_type(name, value, wanted)
    return value


def real(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(name, value, "one real number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is beyond the range of a float; give a smaller one") from None


def whole(name: str, value: Any, low: int, high: int) -> int:
    number = real(name, value)
    if not (low <= number <= high and number.is_integer()):
        raise ValueError(f"{name}={value} is not valid; give a whole number from {low} to {high}")
    return int(number)


def reals(name: str, values: Any) -> tuple[float, ...]:
    return tuple(real(f"{name}[{i}]", value) for i, value in enumerate(items(name, values)))


def items(name: str, values: Any) -> tuple[Any, ...]:
    try:
        return tuple(values)
    except TypeError:
        raise wrong_type(name, values, "a sequence") from None


def numeric_array(name: str, values: ArrayLike, *, allow_complex: bool = False) -> Array:
    """`values` as an array of numbers, without a copy if it is one."""
    wanted = (
        "a number or an array of them" if allow_complex else "a real number or an array of them"
    )
    try:
        array = np.asarray(values)
    except ValueError:
        raise wrong_type(name, values, wanted) from None
    if array.dtype.kind == "O":
        return np.array([real(name, value) for value in array.flat]).reshape(array.shape)
    if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
        raise wrong_type(name, values, wanted)
    return array


def generator(seed: Seed) -> "np.random.Generator":
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**32, size=4, dtype=np.uint32))
    return np.random.default_rng(seed)
