"""Video sources that share a link: Heegaard (1998), appendix A."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from rarely.models.base import Model, Record
from rarely.models.errors import InputError, unknown
from rarely.models.fields import Capacity, Count, Name, Number, PositiveRate, checked, whole_number
from rarely.models.formats.traces import MAX_CELLS, read_trace
from rarely.models.kinds.video.films import FILMS, LEAST_FRAMES, USUAL_FRAMES, synthetic_frames
from rarely.models.quantity import Quantity, parse_quantities

MAX_SOURCES = 10_000
MAX_FRAMES = 10**7
"""In all traces together."""


def _frames(value: Any) -> tuple[int, ...]:
    sizes = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(sizes, list | tuple):
        raise InputError("must be a list of sizes in cells")
    if not all(type(size) is int and 0 <= size <= MAX_CELLS for size in sizes):
        sizes = [checked(f"entry {k}", whole_number, s, 0, MAX_CELLS) for k, s in enumerate(sizes)]
    if not any(sizes):
        raise InputError("must hold at least one cell")
    return tuple(sizes)


class VideoSource(Record):
    """Sources of a `VideoMultiplexer` that play one trace in a loop, each from a frame of its own.

    count: how many there are.
    frames: the trace, as the cells in each frame.
    trace, unit, column, payload: or else a file of frame sizes; their unit, "bytes", "bits" or
        "cells"; their column, by name or number; and the bytes in a cell, by default 48.
    synthetic, length, seed: or else the name of a film whose statistics a made-up trace imitates,
        the number of its frames, and its seed.

    >>> import rarely
    >>> rarely.VideoSource(frames=[30, 4, 5, 12, 3, 6], count=2).period
    6
    """

    count: Count = 1
    frames: Annotated[tuple[int, ...], PlainValidator(_frames), PlainSerializer(list)] | None = None
    synthetic: Name | None = None
    length: (
        Annotated[int, PlainValidator(lambda n: whole_number(n, LEAST_FRAMES, 10**6))] | None
    ) = None
    seed: Annotated[int, PlainValidator(lambda n: whole_number(n, 0, 2**32 - 1))] | None = None

    input_keys: ClassVar[tuple[str, ...]] = ("trace", "unit", "column", "payload")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            count: int = 1,
            frames: Sequence[int] | None = None,
            trace: str | PathLike[str] | None = None,
            unit: str | None = None,
            column: int | str | None = None,
            payload: int = 48,
            synthetic: str | None = None,
            length: int | None = None,
            seed: int | None = None,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _read_the_trace(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        kept = {key: value for key, value in fields.items() if key not in cls.input_keys}
        how = {key: fields[key] for key in cls.input_keys if fields.get(key) is not None}
        if sum(fields.get(key) is not None for key in ("frames", "trace", "synthetic")) != 1:
            cls.check_keys(fields)
            raise InputError("needs exactly one of trace, frames and synthetic")
        if "trace" not in how:
            if how:
                raise InputError(f"{next(iter(how))}: applies only to a trace")
            return kept
        if not isinstance(path := how.pop("trace"), str | PathLike):
            raise InputError("trace: must be a path in quotes")
        return kept | {"frames": read_trace(Path(path), **how)}

    @model_validator(mode="after")
    def _known_film(self) -> Self:
        if self.synthetic is None and (self.length, self.seed) != (None, None):
            raise InputError("length and seed apply only to a synthetic trace")
        if self.synthetic is not None and self.synthetic not in FILMS:
            raise InputError(f"synthetic: {unknown('film', self.synthetic, FILMS)}")
        return self

    @property
    def period(self) -> int:
        return len(self.frames) if self.frames else self.length or USUAL_FRAMES

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """Of the frames, in cells."""
        return self.frames or synthetic_frames(str(self.synthetic), self.period, self.seed or 0)


class VideoMultiplexer(Model):
    """Video sources that share a buffered link.

    Cells flow evenly through each frame period. A run starts empty, and lasts the longest trace.

    capacity: counts the cell in service, so the fluid queue holds one less (eq. A.3).
    cells_per_frame: what the link serves in one frame period, Heegaard's d.
    sources: each a `VideoSource`, or a table of its fields.
    phases: the sources' frames begin together ("synchronised"), evenly spaced in a random order
        ("even"), or independently ("random").

    >>> import rarely
    >>> link = rarely.VideoMultiplexer(capacity=2, cells_per_frame=7, sources=[{"frames": [10, 0]}])
    >>> rarely.solve(link, "loss", digits=4)[0].decimal
    '2.000e-1'
    """

    kind: Literal["video-multiplexer"] = "video-multiplexer"
    capacity: Capacity
    cells_per_frame: PositiveRate
    phases: Literal["synchronised", "even", "random"] = "synchronised"
    sources: tuple[VideoSource, ...]

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            capacity: int,
            cells_per_frame: Number,
            sources: Sequence[VideoSource | Mapping[str, Any]],
            phases: str = "synchronised",
        ) -> None: ...

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if not 1 <= self.count <= MAX_SOURCES:
            raise InputError(f"sources: must count from 1 to {MAX_SOURCES:,}, got {self.count:,}")
        if sum(source.period for source in self.sources) > MAX_FRAMES:
            raise InputError(f"sources: the traces may have {MAX_FRAMES:,} frames together")
        return self

    @classmethod
    def located(cls, fields: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
        def located(source: Any) -> Any:
            if isinstance(source, Mapping) and isinstance(source.get("trace"), str):
                return {**source, "trace": folder / source["trace"]}
            return source

        if not isinstance(fields.get("sources"), list):
            return fields
        return {**fields, "sources": [located(source) for source in fields["sources"]]}

    @property
    def count(self) -> int:
        return sum(source.count for source in self.sources)

    @property
    def duration(self) -> int:
        """Of a run, in frames."""
        return max(source.period for source in self.sources)

    @cached_property
    def offered(self) -> Fraction:
        """The mean cells in a frame period."""
        means = (Fraction(s.count * sum(s.sizes), s.period) for s in self.sources)
        return sum(means, Fraction(0))

    @cached_property
    def peak(self) -> int:
        return sum(source.count * max(source.sizes) for source in self.sources)

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("loss")

    def quantities(self, text: str) -> list[Quantity]:
        return parse_quantities(text, {"loss": None})

    def forced_value(self, quantity: Quantity) -> tuple[float, str] | None:
        if (self.peak - self.cells_per_frame) * self.duration <= self.capacity - 1:
            return 0, "even the largest frames together cannot fill the buffer"
        return None
