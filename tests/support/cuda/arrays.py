"""Arrays that compute with NumPy and refuse what CuPy's refuse."""

import inspect
import operator
import sys
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

# The only ufuncs for which CuPy implements each method.
UFUNC_METHODS = {
    "reduce": {"add", "multiply", "maximum", "minimum"},
    "accumulate": {"add", "multiply"},
    "reduceat": {"add"},
    "at": {"add", "subtract", "maximum", "minimum", "bitwise_and", "bitwise_or", "bitwise_xor"},
}
# CuPy's sorts are always stable; those of NumPy must be told.
SORTS = {"sort", "argsort"}
TAKE_HOST_SEQUENCES = {"arange", "empty", "full", "ones", "zeros", "indices"}
# These launch nothing.
FREE = {"empty", "empty_like", "zeros", "zeros_like"}
# The size of their result depends on the data, so CuPy waits for the GPU.
WAITING = {"nonzero", "flatnonzero", "argwhere", "unique", "bincount", "compress", "extract"}


@cache
def real_cupy():
    """CuPy, which imports without a GPU and so can say what it offers; None if not installed."""
    return import_module("cupy") if find_spec("cupy") else None


class Memory:
    """Counts the bytes of the arrays that are alive."""

    limit = 2**32
    used = 0
    refusals = 0


class Transfers:
    """Copies of the arrays that cross between host and device, while the lists are not None."""

    uploads = None
    downloads = None

    @classmethod
    def up(cls, host):
        if cls.uploads is not None:
            cls.uploads.append(host.copy())
        return host

    @classmethod
    def down(cls, host):
        if cls.downloads is not None:
            cls.downloads.append(host.copy())
        return host


class Costs:
    """Counts "launches" and "waits" by (kind, line of the caller), while `counts` is not None.

    An array operation counts as one launch, though CuPy needs several for a sum or a sort.
    """

    counts = None

    @classmethod
    def count(cls, kind):
        if cls.counts is None:
            return
        frame = sys._getframe()
        while frame.f_back and cls._is_plumbing(frame.f_globals["__name__"]):
            frame = frame.f_back
        cls.counts[kind, f"{frame.f_globals['__name__']}:{frame.f_lineno}"] += 1

    @staticmethod
    def _is_plumbing(module):
        return module.startswith("support.") or module.rpartition(".")[0] == "search.kernels"


class OutOfMemoryError(MemoryError):
    pass


class Allocation:
    def __init__(self, size):
        self.size = 0
        if Memory.used + size > Memory.limit:
            Memory.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        self.size = size
        Memory.used += size

    def __del__(self):
        Memory.used -= self.size


class Pointer:
    def __init__(self, address):
        self.ptr = address


class DeviceArray:
    """Stands in for cupy.ndarray. Only the stand-in itself may touch `_host`."""

    __array_priority__ = 100
    __hash__ = None

    def __init__(self, host, allocation=None):
        if host.dtype.kind not in "biufc":
            raise ValueError(f"Unsupported dtype {host.dtype}")
        self._host = host
        self._allocation = allocation or Allocation(host.nbytes)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed; use download")

    def __array_ufunc__(self, ufunc, method, *arguments, **options):
        return getattr(Ufunc(ufunc), method)(*arguments, **options)

    def __array_function__(self, function, types, arguments, options):
        return device_function(function.__name__)(*arguments, **options)

    def __getattr__(self, name):
        if name.startswith("_") or (real_cupy() and not hasattr(real_cupy().ndarray, name)):
            raise AttributeError(f"cupy.ndarray has no attribute {name!r}")
        value = getattr(self._host, name)
        if name in ("item", "tolist", "tobytes"):
            return getattr(self.get(), name)
        if callable(value):
            return partial(call, name, getattr(np.ndarray, name), self)
        return wrap(value, [self]) if isinstance(value, np.ndarray) else value

    @property
    def data(self):
        return Pointer(self._host.ctypes.data)

    def get(self):
        if self._host.size:
            Costs.count("waits")
        return Transfers.down(self._host.copy())

    def __getitem__(self, index):
        index = unwrap(index, allow_host=True)
        _count_indexing(index)
        return wrap(self._host[index], [self])

    def __setitem__(self, index, value):
        index, value = unwrap(index, allow_host=True), np.array(operand(value))
        stored = self._host[index] if isinstance(index, slice) else None
        is_copy = stored is not None and (stored.shape, stored.dtype) == (value.shape, value.dtype)
        if not _count_indexing(index) and not is_copy:
            Costs.count("launches")
        self._host[index] = value
        stored = self._host[index]
        wanted = np.broadcast_to(value.astype(stored.dtype), stored.shape)
        if not np.array_equal(stored, wanted, equal_nan=True):
            raise TypeError("In CuPy it is undefined which of several values for one place wins")

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __repr__(self):
        return f"device {self._host!r}"


def _count_indexing(index):
    """Counts an index that holds arrays, and says whether it does. A mask needs a wait."""
    parts = index if isinstance(index, tuple) else (index,)
    arrays = [part for part in parts if isinstance(part, np.ndarray | list)]
    if any(np.asarray(array).dtype == bool for array in arrays):
        Costs.count("waits")
    if arrays:
        Costs.count("launches")
    return bool(arrays)


def _add_operators():
    def method(function, reflected=False):
        def apply(self, *others):
            operands = [self._host, *map(operand, others)]
            Costs.count("launches")
            result = function(*(operands[::-1] if reflected else operands))
            return self if result is self._host else wrap(result, [])

        return apply

    for name in "add sub mul truediv floordiv mod pow and or xor lshift rshift matmul".split():  # noqa: SIM905
        function = getattr(operator, f"__{name}__")
        setattr(DeviceArray, f"__{name}__", method(function))
        setattr(DeviceArray, f"__r{name}__", method(function, reflected=True))
        setattr(DeviceArray, f"__i{name}__", method(getattr(operator, f"__i{name}__")))
    for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
        setattr(DeviceArray, f"__{name}__", method(getattr(operator, name)))


_add_operators()


def unwrap(value, allow_host=False):
    if isinstance(value, DeviceArray):
        return value._host
    if isinstance(value, list | tuple):
        return type(value)(unwrap(item, allow_host) for item in value)
    if isinstance(value, np.ndarray):
        if not allow_host:
            raise TypeError("Unsupported type numpy.ndarray: a host array meets a device array")
        Transfers.up(value)
    return value


def operand(value):
    if isinstance(value, list | tuple | range):
        raise TypeError(f"Unsupported type {type(value)}")
    return unwrap(value)


def wrap(result, sources):
    """NumPy's result as CuPy gives it: on the device, even a single number."""
    if isinstance(result, list | tuple):
        return tuple(wrap(item, sources) for item in result)
    if not isinstance(result, np.ndarray | np.generic):
        return result
    result = np.asarray(result)
    for source in sources:
        if isinstance(source, DeviceArray) and np.may_share_memory(result, source._host):
            return DeviceArray(result, source._allocation)
    return DeviceArray(result)


def call(name, function, *arguments, **options):
    if name in SORTS:
        if options.get("kind") not in (None, "stable"):
            raise ValueError("kind can only be None or 'stable'")
        options["kind"] = "stable"
    result = function(*unwrap(arguments), **{key: unwrap(item) for key, item in options.items()})
    is_view = isinstance(result, np.ndarray) and any(
        isinstance(a, DeviceArray) and np.may_share_memory(result, a._host) for a in arguments
    )
    if name not in FREE and ("out" in options or not is_view):
        Costs.count("launches")
    if name in WAITING:
        Costs.count("waits")
    return wrap(result, arguments)


class Ufunc:
    def __init__(self, ufunc):
        self._ufunc = ufunc

    def __call__(self, *arguments, **options):
        if options.keys() - {"out", "dtype", "casting"}:
            raise TypeError(f"Wrong arguments {list(options)}")
        for argument in arguments:
            operand(argument)
        return call(self._ufunc.__name__, self._ufunc, *arguments, **options)

    def __getattr__(self, method):
        if method != "outer" and self._ufunc.__name__ not in UFUNC_METHODS.get(method, ()):
            raise NotImplementedError(f"cupy.{self._ufunc.__name__}.{method} is not supported")
        return partial(call, method, getattr(self._ufunc, method))


def device_function(name):
    """cupy.<name>, for a function that NumPy has too."""
    real = getattr(real_cupy(), name) if real_cupy() else None

    def checked(*arguments, **options):
        if inspect.isfunction(real):
            inspect.signature(real).bind(*arguments, **options)
        if name == "lexsort" and not isinstance(arguments[0], DeviceArray):
            raise TypeError("cupy.lexsort takes one 2-D array, not a sequence of keys")
        if name not in TAKE_HOST_SEQUENCES and not _has_device_array(arguments):
            raise TypeError(f"cupy.{name} needs a device array")
        if name == "bincount" and not arguments[0].size and not options.get("minlength"):
            raise ValueError("cupy.bincount of an empty array needs minlength")
        result = call(name, getattr(np, name), *arguments, **options)
        if name in ("empty", "empty_like"):
            result._host.reshape(-1).view(np.uint8)[...] = 0xA5
        return result

    return checked


def _has_device_array(value):
    if isinstance(value, list | tuple):
        return any(map(_has_device_array, value))
    return isinstance(value, DeviceArray)
