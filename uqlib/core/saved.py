"""The one way to save: an object gives its `Contents`, and is restored from them. Objects nest by prefixes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

from . import storage
from .storage import FilePath, Json

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds of one object: a header of JSON values, and arrays of floats by name."""

    header: Json
    arrays: Mapping[str, Any]
    version: int = storage.FORMAT_VERSION

    def under(self, prefix: str) -> dict[str, Any]:
        """The arrays, renamed to lie among those of a larger object."""
        return {prefix + name: values for name, values in self.arrays.items()}

    def part(self, header: Json, prefix: str) -> "Contents":
        """The contents of an object within this one, whose arrays were put `under` the prefix."""
        names = [name for name in self.arrays if name.startswith(prefix)]
        return replace(self, header=header, arrays={name.removeprefix(prefix): self.arrays[name] for name in names})


@dataclass(frozen=True)
class Functions:
    """Files hold no code, so the user passes these to `load`. Each is checked against values that were saved.

    `basis` may list several functions, if the file holds several emulators. Each emulator finds its own.
    """

    basis: Function | Sequence[Function] | None = None
    discrepancy_basis: Function | None = None
    model: Function | None = None


class Saved(ABC):
    """Gives a class its ``save``. `load` knows the class by its `_kind`, and lets it have the functions in `_takes`."""

    _kind: ClassVar[str]
    _takes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            _KINDS[cls._kind] = cls

    @abstractmethod
    def _contents(self) -> Contents: ...

    @classmethod
    @abstractmethod
    def _restore(cls, contents: Contents, functions: Functions) -> Self: ...

    def save(self, path: FilePath) -> None:
        """Write this to `path`, for `uqlib.load`. A function of your own is not saved: pass it to `load`."""
        contents = contents_of(self)
        storage.write(path, contents.header, contents.arrays)


_KINDS: dict[str, type[Saved]] = {}

Kind = TypeVar("Kind", bound=Saved)


def contents_of(saved: Saved) -> Contents:
    """An object's contents, with its kind in their header."""
    contents = saved._contents()  # noqa: SLF001
    return replace(contents, header={"kind": saved._kind} | contents.header)  # noqa: SLF001


def restored(kind: type[Kind], contents: Contents, functions: Functions) -> Kind:
    """The object that had these contents."""
    return kind._restore(contents, functions)  # noqa: SLF001


def kind_of(contents: Contents) -> type[Saved] | None:
    """The class that the contents name, or None if there is no such class."""
    return _KINDS.get(str(contents.header.get("kind")))


def spare_functions(kind: type[Saved], functions: Functions) -> list[str]:
    """The names of the functions that were given, but for which this kind has no use."""
    given = [name for name, function in vars(functions).items() if function is not None]
    return [name for name in given if name not in kind._takes]  # noqa: SLF001
