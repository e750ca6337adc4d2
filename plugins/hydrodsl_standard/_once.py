"""What many blocks need of their model is worked out once."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from hydrodsl.plugin import Context, ModelError

T = TypeVar("T")


def once_for_a_model(work: Callable[[Context], T]) -> Callable[[Context], T]:
    """Remember a result, or a failure, for as long as the model lives. It must not hold on to the context."""
    known: WeakKeyDictionary[Context, T | ModelError] = WeakKeyDictionary()

    @wraps(work)
    def recall(context: Context) -> T:
        if context not in known:
            try:
                known[context] = work(context)
            except ModelError as failure:
                known[context] = ModelError(*failure.diagnostics)
        if isinstance(found := known[context], ModelError):
            raise ModelError(*found.diagnostics)
        return found

    return recall
