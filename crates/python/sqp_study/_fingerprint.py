"""A hash of a function and of all that it refers to, so that stored runs are known to be its own.

It errs on the side of change. Whatever cannot be read gets a hash that never comes again.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import inspect
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))

# What a class or module has besides its behaviour. Some of it changes when a file is moved.
BOOKKEEPING = {
    *("__builtins__", "__cached__", "__dataclass_fields__", "__dataclass_params__", "__dict__"),
    *("__doc__", "__file__", "__firstlineno__", "__loader__", "__path__", "__slotnames__"),
    *("__spec__", "__warningregistry__", "__weakref__", "__annotations__", "_abc_impl"),
}

INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in (
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
)


def fingerprint(*values: object) -> str:
    """The same text in every process for as long as the values would behave alike."""
    try:
        # A package that defines the function itself is read through, even if it is installed.
        originals = (inspect.unwrap(value) for value in values if callable(value))
        own_packages = {_package(value) for value in originals if inspect.isfunction(value)}
        return _Hasher(own_packages).digest(values)[:16]
    except Exception as cause:  # noqa: BLE001, since an object's own code may raise anything
        return f"{os.urandom(4).hex()} (new each time, since {cause}; give it a version)"


def _package(value: object) -> str:
    if isinstance(value, types.ModuleType):
        name = value.__name__
    elif isinstance(value, types.FunctionType):
        # A wrapper's `__module__` is that of the function that it wraps.
        name = value.__globals__.get("__name__", "")
    else:
        name = getattr(value, "__module__", "")
    return str(name).partition(".")[0]


class _Hasher:
    def __init__(self, own_packages: set[str]) -> None:
        self.own_packages = own_packages
        # Each object is kept, so that its id is not given to another.
        self.seen: dict[int, tuple[int, object]] = {}

    def digest(self, value: object) -> str:
        if type(value) in PLAIN:
            return hashlib.sha256(repr(value).encode()).hexdigest()
        if not isinstance(value, tuple | frozenset):
            if id(value) in self.seen:
                return f"again {self.seen[id(value)][0]}"
            self.seen[id(value)] = (len(self.seen), value)
        digests = [self.digest(part) for part in self.parts(value)]
        return hashlib.sha256(" ".join([type(value).__qualname__, *digests]).encode()).hexdigest()

    def library(self, value: object) -> str | None:
        """The name and version of the installed package that defines the value, if one does."""
        name = _package(value)
        module = sys.modules.get(name)
        if name in self.own_packages or name == "__main__" or module is None:
            return None
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
        is_installed = all(place.startswith(INSTALLED) for place in places if place)
        if not is_installed and name != __package__:
            return None
        return f"{name} {getattr(module, '__version__', '')}"

    def parts(self, value: Any) -> Iterator[object]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) in (dict, types.MappingProxyType):
            yield from value.items()
        elif type(value) in (set, frozenset):
            yield from sorted(_Hasher(self.own_packages).digest(entry) for entry in value)
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield getattr(value, "co_exceptiontable", None)
        elif isinstance(value, types.FunctionType):
            yield from self.function_parts(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, types.ModuleType | type):
            yield value.__name__
            yield self.library(value) or _members(value)
            yield getattr(value, "__bases__", None) if isinstance(value, type) else None
        elif hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        else:
            yield from _state(value)

    def function_parts(self, function: types.FunctionType) -> Iterator[object]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        # A decorator or a transformation such as jax.grad holds the user's function here.
        if self.library(function) and hasattr(function, "__wrapped__"):
            yield function.__wrapped__
            yield from (cell for cell in _cells(function) if type(cell) in PLAIN)
            return
        yield from _cells(function)
        if library := self.library(function):
            yield library
            return
        yield vars(function)
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                yield function.__globals__[name]
            elif instruction.opname == "IMPORT_NAME":
                yield _imported(name, function)


def _cells(function: types.FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imported(name: str, function: types.FunctionType) -> types.ModuleType | None:
    """The module of an import statement inside a function, be it absolute or relative."""
    for spelling in (name, f".{name}"):
        with contextlib.suppress(ImportError, TypeError, ValueError):
            return importlib.import_module(spelling, function.__globals__.get("__package__"))
    return None


def _members(owner: object) -> list[tuple[str, object]]:
    members = vars(owner).items()
    slot = types.MemberDescriptorType
    return [(k, v) for k, v in members if k not in BOOKKEEPING and not isinstance(v, slot)]


def _state(value: Any) -> Iterator[object]:
    """What `pickle` would save of an object. An array of any library counts by its numbers."""
    yield type(value)
    if hasattr(value, "__array__") and not hasattr(value, "columns"):
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        yield from (array.dtype.str, array.shape)
        yield array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
        return
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        yield reduced
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)
