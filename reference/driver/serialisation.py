"""Samplers on their way to other processes. A large one is sent only to workers that lack it."""

import io
import pickle
import threading
from collections import OrderedDict
from functools import cache
from hashlib import sha256
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

import cloudpickle
from numba.extending import is_jitted

from rarely import models, reference
from rarely.models.runtime.deadline import CutShortError
from rarely.reference.driver.interruption import deferred_interrupt
from rarely.reference.driver.recall import watch_for_recall
from rarely.reference.driver.run import Chunk, Order
from rarely.reference.sampling.sampler import Sampler

_SMALL_BYTES = 2**18
"""Sending this much costs less than asking whether it is needed."""
_KEPT_BYTES = 2**29

_kept: OrderedDict[str, tuple[Sampler[Any], int]] = OrderedDict()
_lock = threading.Lock()


@cache
def _code_digest() -> str:
    digest = sha256()
    for package in (models, reference):
        for path in sorted(Path(package.__file__ or "").parent.rglob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        """A kernel goes by name, or the worker would compile it again without its cache."""
        if is_jitted(item):
            return resolve_name, (f"{item.__module__}:{item.__qualname__}",)
        return super().reducer_override(item)


class PickledSampler(NamedTuple):
    code: str
    key: str
    contents: bytes | None

    @classmethod
    def of(cls, sampler: Sampler[Any]) -> Self:
        _Pickler(packed := io.BytesIO()).dump(sampler)
        contents = packed.getvalue()
        return cls(_code_digest(), sha256(contents).hexdigest(), contents)

    def digest_only(self) -> Self:
        """Without the contents, if they are large."""
        return self if len(self.contents or b"") <= _SMALL_BYTES else self._replace(contents=None)

    def open(self) -> Sampler[Any] | None:
        if self.code != _code_digest():
            raise RuntimeError("a worker has another release of rarely")
        with _lock:
            if self.key not in _kept:
                if self.contents is None:
                    return None
                _kept[self.key] = pickle.loads(self.contents), max(len(self.contents), _SMALL_BYTES)
            _kept.move_to_end(self.key)
            while len(_kept) > 1 and sum(size for _, size in _kept.values()) > _KEPT_BYTES:
                _kept.popitem(last=False)
            return _kept[self.key][0]


def fill_from(pickled: PickledSampler, order: Order, sign: str) -> list[Chunk] | None:
    """Runs on a worker. None asks for the sampler's contents."""
    is_recalled = watch_for_recall(sign)

    def check() -> None:
        if interrupted.is_set() or is_recalled():
            raise CutShortError

    # A terminal sends Ctrl-C to the caller's child processes too.
    with deferred_interrupt() as interrupted:
        sampler = pickled.open()
        return None if sampler is None else order.fill(sampler, check)
