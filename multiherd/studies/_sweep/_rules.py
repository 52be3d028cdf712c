"""A user's rule in a sweep: telling it from another, and sending it to a cluster."""

import contextlib
import functools
import hashlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from multiherd._checks import need_extra
from multiherd.errors import InputError
from multiherd.simulation import Rule, rule_name

_LIBRARIES = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[2]),
)


def rule_record(rule: Rule) -> dict[str, str]:
    """A name, and a digest of the rule's code and the values that it uses. Neither can be run."""
    return {"name": rule_name(rule), "digest": _Contents(rule).digest.hexdigest()}


class SentRule:
    """A rule as bytes, which only a worker unpacks.

    The user's own modules travel with it, since a worker may lack them or hold older ones.
    """

    def __init__(self, rule: Rule) -> None:
        cloudpickle = need_extra("cloudpickle", "cluster")
        names = _Contents(rule).own_modules - cloudpickle.list_registry_pickle_by_value()
        with contextlib.ExitStack() as stack:
            for module in map(sys.modules.get, names):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                self._pickled = cloudpickle.dumps(rule)
            except (pickle.PicklingError, TypeError) as error:
                raise InputError(
                    f"The rule cannot be sent to a cluster: {error}. Let it use only functions, "
                    "numbers and arrays, or sweep on threads."
                ) from None

    @functools.cached_property
    def _rule(self) -> Rule:
        return pickle.loads(self._pickled)

    def __call__(self, weighted: np.ndarray) -> Mapping[str, Any]:
        return self._rule(weighted)


class _Contents:
    """All that a rule refers to, short of installed libraries, digested alike in any process."""

    def __init__(self, rule: Rule) -> None:
        self.digest = hashlib.sha256()
        self.own_modules: set[str] = set()
        self._seen: dict[int, Any] = {}  # holds the objects, so that no id is used twice
        waiting: list[Any] = [rule]
        while waiting:
            value = waiting.pop()
            if value is None or isinstance(value, int | float | complex | str | bytes):
                self.digest.update(repr(value).encode())
            else:
                parts = self._parts(value)
                self.digest.update(f"<{type(value).__name__} {len(parts)}>".encode())
                waiting += parts

    def _parts(self, value: Any) -> list[Any]:
        if type(value) is tuple:  # whether equal tuples are one object is Python's own affair
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if id(value) in self._seen:
            return [self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            members = vars(value).items() if self._is_own(value.__module__) else ()
            used = [(k, v) for k, v in members if k[:1] != "_" or k[-1] != "_" or callable(v)]
            return [value.__qualname__, value.__bases__, *used]
        if isinstance(value, property):
            return [value.fget]
        if type(value) in (list, dict):
            return list(value.items() if isinstance(value, dict) else value)
        if hasattr(value, "__wrapped__"):  # as by numba, a cache or staticmethod
            return [value.__wrapped__]
        try:
            reduced = value.__reduce_ex__(4)  # what pickle would store
        except Exception:  # such as a lock, an open file or a ufunc
            return [str(getattr(value, "__name__", ""))]
        return [reduced] if isinstance(reduced, str) else list(reduced)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
        parts += vars(function).items()
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                parts.append(cell.cell_contents)
        if not self._is_own(function.__globals__.get("__name__", "")):
            return parts
        names = list(_names_in(function.__code__))
        parts += [function.__globals__[name] for name in names if name in function.__globals__]
        for part in parts:  # it grows, for a name such as package.module.value
            if isinstance(part, ModuleType) and self._is_own(part.__name__):
                found = [vars(part)[name] for name in names if name in vars(part)]
                parts += [one for one in found if not any(one is known for known in parts)]
        return parts

    def _is_own(self, module: str) -> bool:
        """Whether a module is the user's work, and not Python's or a library's."""
        if module == "__main__" or module not in sys.modules:
            return True
        file = getattr(sys.modules[module], "__file__", None)
        if file is None or any(Path(file).is_relative_to(home) for home in _LIBRARIES):
            return False
        self.own_modules.add(module)
        return True


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
