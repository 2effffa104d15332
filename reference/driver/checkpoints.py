"""A run's tallies in a JSON file, from which it can go on. Format: docs/guides/parallel.md."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from hashlib import sha256
from math import isfinite
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from rarely.models.base import Model
from rarely.models.errors import InputError
from rarely.models.formats.parsing import parse
from rarely.models.formats.writing import check_target, write_files
from rarely.models.kinds.catalogue import model_from_fields
from rarely.models.runtime.effort import Effort
from rarely.models.text import read_text
from rarely.reference.driver.run import Gathered, Order, Run

FORMAT = 1
_KIND = "rarely-checkpoint"
_LEAST_SECONDS_BETWEEN = 1
_SHARE_OF_TIME = 0.01
"""The most that goes to saving."""


def _parts(tally: Any) -> Mapping[str, Any] | None:
    if is_dataclass(tally):
        return {field.name: getattr(tally, field.name) for field in fields(tally)}
    return tally._asdict() if hasattr(tally, "_asdict") else None


def _encode(tally: Any) -> Any:
    if (parts := _parts(tally)) is not None:
        return {name: _encode(part) for name, part in parts.items()}
    if isinstance(tally, np.ndarray):
        return {"shape": tally.shape, "values": _encode(tally.ravel().tolist())}
    if isinstance(tally, tuple | list):
        return [_encode(part) for part in tally]
    number = tally.item() if isinstance(tally, np.generic) else tally
    return number if number is None or isfinite(number) else str(number)


def _decode(stored: Any, like: Any) -> Any:
    """The types come from a tally of the same sampler, so a file never names any code."""
    if (parts := _parts(like)) is not None:
        return type(like)(**{name: _decode(stored[name], part) for name, part in parts.items()})
    if isinstance(like, np.ndarray):
        values = [_decode(value, 0) for value in stored["values"]]
        return np.array(values, dtype=like.dtype).reshape(stored["shape"])
    if isinstance(like, tuple):
        return tuple(_decode(*pair) for pair in zip(stored, like, strict=True))
    return float(stored) if isinstance(stored, str) else stored


def _digest(content: Mapping[str, Any]) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self._path, self._due, self._has_warned = path, 0.0, False
        check_target(path)
        if path.exists() and not path.is_file():
            raise self._refusal("is not a regular file")
        self._content = self._read() if path.exists() and path.stat().st_size else {}

    def _refusal(self, why: str) -> InputError:
        return InputError(f"checkpoint {self._path}: {why}; it is left as it is")

    def _read(self) -> dict[str, Any]:
        try:
            content = json.loads(read_text(self._path, is_protected=False))
        except InputError as error:
            raise self._refusal(str(error)) from None
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.get("kind") != _KIND:
            raise self._refusal("is not a whole checkpoint of rarely")
        if content.get("format") != FORMAT:
            raise self._refusal(
                f"has format {content.get('format')!r}, and this release reads {FORMAT}"
            )
        if content.pop("sha256", None) != _digest(content):
            raise self._refusal("is damaged or was edited")
        return content

    @property
    def seed(self) -> int | None:
        return int(self._content["seed"]) if self._content else None

    @property
    def runs_begun(self) -> list[tuple[str, list[str]]]:
        """The method and the quantities of each run that has samples."""
        return [(run["method"], run["quantities"]) for run in self._content.get("runs", ())]

    def claim(
        self,
        model: Model,
        quantities: Sequence[str],
        method: str,
        options: Mapping[str, str],
        seed: int,
    ) -> None:
        """Refuse the file of another run, or begin a new one."""
        # As text, since many JSON tools would round the seed or the model's numbers.
        asked = {
            "quantities": list(quantities),
            "method": method,
            "options": options,
            "seed": str(seed),
        }
        if not self._content:
            self._content = {
                "kind": _KIND,
                "format": FORMAT,
                **asked,
                "model": model.model_dump_json(exclude_none=True),
                "runs": [],
            }
            return
        if model_from_fields(parse(self._content["model"], is_json=True)) != model:
            raise self._refusal("belongs to another model")
        for key, value in asked.items():
            if self._content[key] != value:
                raise self._refusal(
                    f"was made with {key} {_shown(self._content[key])}, not {_shown(value)}"
                )

    def _restore(self, runs: Sequence[Run], effort: Effort) -> None:
        by_name = {(run.method, *map(str, run.sampler.quantities)): run for run in runs}
        for stored in self._content["runs"]:
            if not (run := by_name.get((stored["method"], *stored["quantities"]))):
                raise self._refusal(f"holds a run of {stored['method']}, which cannot go on")
            ((like, *_),) = Order(0, 0, 0, [1], None).fill(run.sampler)
            tally, past = (stored[key] and _decode(stored[key], like) for key in ("tally", "past"))
            gathered = Gathered(stored["chunks"], stored["samples"], tally, past)
            run.resume(gathered, stored["cpu_seconds"], effort)

    @contextmanager
    def keeping(self, runs: Sequence[Run], effort: Effort) -> Iterator[Callable[[], None]]:
        """Restore the runs, and save them at the end. Gives a function that saves them if due."""
        self._restore(runs, effort)
        self._write()  # so that a file which cannot be written is an error now
        self._due = monotonic() + _LEAST_SECONDS_BETWEEN
        try:
            yield lambda: self._save(runs) if monotonic() >= self._due else None
        finally:
            self._save(runs)

    def _save(self, runs: Sequence[Run]) -> None:
        """A failure must not end the run, whose samples would then be lost."""
        start = monotonic()
        self._content["runs"] = [
            {
                "method": run.method,
                "quantities": list(map(str, run.sampler.quantities)),
                "cpu_seconds": run.cpu_seconds,
                **_encode(run.resumable),
            }
            for run in runs
            if run.resumable.chunks
        ]
        try:
            self._write()
        except InputError as error:
            if not self._has_warned:
                warnings.warn(f"checkpoint {error}; the run goes on", RuntimeWarning, stacklevel=1)
            self._has_warned = True
        self._due = monotonic() + max(
            _LEAST_SECONDS_BETWEEN, (monotonic() - start) / _SHARE_OF_TIME
        )

    def _write(self) -> None:
        signed = self._content | {"sha256": _digest(self._content)}
        write_files({self._path: json.dumps(signed, allow_nan=False) + "\n"}, replace=True)


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        value = [f"{key}={each}" for key, each in value.items()]
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)
