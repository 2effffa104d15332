"""The README's main job from an empty kernel cache and from a full one, against the release."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rarely.validation.benchmarks.measuring import Measurement

_RELEASE = "92e022f"
_JOB = ("-m", "rarely", "compare", "heegaard-3.1", "--quantity", "blocking:23", "--seed", "1")
_EXACT = "7.8767103464e-7"


class _Seconds(NamedTuple):
    first_value: float
    whole: float


def _timed(folder: str, settings: Mapping[str, str]) -> _Seconds:
    command, start = [sys.executable, *_JOB], time.perf_counter()
    with subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, **settings, "NUMBA_CACHE_DIR": folder},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as job:
        shown = [time.perf_counter() - start for line in job.stdout or () if _EXACT in line]
    if job.returncode or not shown:
        raise RuntimeError("the main job failed, so its time means nothing")
    return _Seconds(shown[0], time.perf_counter() - start)


def _cold_and_warm(settings: Mapping[str, str]) -> tuple[_Seconds, _Seconds]:
    with TemporaryDirectory() as empty:
        return _timed(empty, settings), _timed(empty, settings)


def _check_out_release(folder: Path) -> Path:
    """From the repository that holds this file. Returns the folder to import it from."""
    repository = Path(__file__).resolve().parents[2]
    for command in (
        ("git", "clone", "--no-checkout", repository, folder),
        ("git", "-C", folder, "checkout", _RELEASE),
        (sys.executable, folder / "tools" / "link_tree.py"),
    ):
        subprocess.run(command, check=True, capture_output=True)
    return folder / "build" / "tree"


def main_job() -> Iterator[Measurement]:
    cold, warm = _cold_and_warm({})
    yield Measurement("the main job's exact value, cold", cold.first_value, "s", at_most=3)
    yield Measurement("the main job, warm", warm.whole, "s", at_most=10)
    with TemporaryDirectory() as folder:
        try:
            tree = _check_out_release(Path(folder))
        except (OSError, subprocess.CalledProcessError):
            why = f"not compared with {_RELEASE}, for want of git or the repository"
            yield Measurement("the main job, cold", cold.whole, "s", why)
            return
        released = _cold_and_warm({"PYTHONPATH": str(tree)})
    # The warm limit is 10 s where the release takes 19.
    for state, ours, theirs, limit in zip(
        ("cold", "warm"), (cold, warm), released, (0.5, 0.53), strict=True
    ):
        what = f"the main job, {state}, over {_RELEASE}"
        detail = f"{ours.whole:.1f} s against {theirs.whole:.1f} s"
        yield Measurement(what, ours.whole / theirs.whole, "times", detail, at_most=limit)
