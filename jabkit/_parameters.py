"""Constructors for the classes that follow scikit-learn's API."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dataclasses import dataclass as with_init
else:

    def with_init(cls: type) -> type:
        """Write ``__init__`` from the annotated parameters, after those of the base.

        The class gets a dataclass's constructor without becoming a dataclass, which
        Dask and pandas would take apart.
        """
        own = {
            key: value for key, value in vars(cls).items() if key in cls.__annotations__
        }
        own |= {"__annotations__": cls.__annotations__, "__module__": cls.__module__}
        base = getattr(cls, "_declared", object)
        cls._declared = dataclass(type(cls.__name__, (base,), own))
        cls.__init__ = cls._declared.__init__
        return cls


__all__ = ["with_init"]
