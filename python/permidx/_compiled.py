"""Finds the address of a compiled distance, and checks its C signature."""

import ctypes
import re
from dataclasses import dataclass
from typing import Any

FLOATS = ("float *", "double *")
BYTES = ("unsigned char *", "signed char *", "char *", "uint8_t *")
POINTERS = {
    "dense": FLOATS,
    "signature": FLOATS,
    "set": ("unsigned int *", "uint32_t *"),
    "text": BYTES,
    "bytes": BYTES,
    "bits": BYTES,
}
"""The types by which a function may take each kind of object."""

LENGTH = re.compile(r"(unsigned )?(int|long|long long)|u?int(32|64|ptr)_t|s?size_t|npy_intp")
C_NAMES = {
    "f": "float",
    "d": "double",
    "c": "char",
    "z": "char *",
    "P": "void *",
    **{"b": "signed char", "h": "short", "i": "int", "l": "long", "q": "long long"},
    **{"B": "unsigned char", "I": "unsigned int", "L": "unsigned long", "Q": "unsigned long long"},
}
"""The C type for each type code of ctypes."""


@dataclass(frozen=True)
class Compiled:
    """What the engine needs to call a function. `python/src/compiled.rs` reads these fields."""

    address: int
    user_data: int
    takes_doubles: bool
    returns_double: bool
    has_two_lengths: bool


def c_name(ctype: Any) -> str:
    code = getattr(ctype, "_type_", None)
    if isinstance(code, type):
        return f"{c_name(code)} *"
    return C_NAMES.get(str(code), getattr(ctype, "__name__", "void"))


def of_capsule(function: Any) -> tuple[int, int, list[str]]:
    """The address, the user data and the types of a `scipy.LowLevelCallable`."""
    capsule = tuple.__getitem__(function, 0)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(
        capsule, function.signature.encode()
    )
    user_data = context(("PyCapsule_GetContext", ctypes.pythonapi))(capsule) or 0
    types = re.split(r"[(,]", function.signature.rstrip(")"))
    return address, user_data, [" ".join(re.findall(r"\*|\b(?!const\b)\w+", it)) for it in types]


def compiled(name: str, function: Any, kind: str) -> Compiled | None:
    """Describes a numba `cfunc`, a ctypes function or a `scipy.LowLevelCallable`. Returns `None`
    for any other function."""
    pointer = getattr(function, "ctypes", function)
    if isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        if pointer.argtypes is None:
            raise TypeError(f"set argtypes and restype on the ctypes function of space {name!r}")
        address, user_data = ctypes.cast(pointer, ctypes.c_void_p).value or 0, 0
        types = [c_name(ctype) for ctype in (pointer.restype, *pointer.argtypes)]
    elif type(function).__name__ == "LowLevelCallable":
        address, user_data, types = of_capsule(function)
    else:
        return None
    if kind not in POINTERS:
        raise TypeError(f"space {name!r} has {kind} objects, which only a Python function can take")
    result, *arguments = types
    items = next((it for it in POINTERS[kind] if it in arguments), POINTERS[kind][0])
    roles = ["N" if LENGTH.fullmatch(it) else "X" if it == items else it for it in arguments]
    roles = roles[:-1] if roles[-1:] == ["void *"] else roles
    forms = {"XNXN": f"double f({items}stored, int64_t, {items}query, int64_t)"}
    if kind in ("dense", "bits"):
        forms = {"XXN": f"double f({items}stored, {items}query, int64_t length)", **forms}
    if result not in ("float", "double") or "".join(roles) not in forms or not address:
        raise TypeError(
            f"the function of space {name!r} is {result} f({', '.join(arguments)}),"
            f" but must be {' or '.join(forms.values())}"
        )
    return Compiled(address, user_data, items == "double *", result == "double", len(roles) == 4)
