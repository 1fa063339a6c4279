"""The run folder: which stages are done, for which inputs, and with which files."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fpga_timing.atomic import file_hash, write_json
from fpga_timing.config import Config
from fpga_timing.config_file import read_config
from fpga_timing.errors import InputError
from fpga_timing.fixed import stimuli, storage
from fpga_timing.fixed.network import Core

FORMAT_VERSION = 1
MARKER = "run.json"
CONFIG = "resolved.yaml"
REPORTS = ("report.json", "report.html")
_OUR_NAMES = (
    *(MARKER, CONFIG, *REPORTS, storage.FILE_NAME, stimuli.FILE_NAME, "split.npz", "times.npz"),
    *("stages", "models", "plots", "hls", "rtl"),
)

NEEDS: dict[str, tuple[str, ...]] = {
    "data": (),
    "baselines": ("data",),
    "train": ("data",),
    "quantize": ("train",),
    "freeze": ("quantize",),
    "evaluate": ("freeze", "baselines"),
    "study": ("train",),
    "stimuli": ("freeze",),
    "hls": ("stimuli",),
    "csim": ("hls",),
    "verilog": ("stimuli",),
    "verilator": ("verilog",),
    "yosys": ("verilog",),
}
"""The stages in their order, each with those that it builds on."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another fpga-timing command.", "Wait for it, or choose another --out."
        ) from None
    with held:
        yield


class RunFolder:
    """A stage counts as done only once its record is written, which happens after all its files."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.hls, self.rtl = self.path / "hls", self.path / "rtl"
        self.network_file = self.path / storage.FILE_NAME

    @classmethod
    @contextmanager
    def open(cls, path: Path, create: bool = False) -> Iterator["RunFolder"]:
        """The folder, held against other processes for as long as the block lasts."""
        run = cls(path)
        run.check(create)
        with locked(run.path):
            if not (run.path / MARKER).exists():
                run.describe()
            run._remove_leftovers()
            yield run

    def check(self, create: bool) -> None:
        """Refuse a folder that is not ours, before anything is done."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file.", "Give a run folder.")
        about = self.about
        if about.get("format") == "fpga-timing run":
            if about["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.path} was made by a later release.", "Upgrade fpga-timing.")
        elif not create:
            raise InputError(f"{self.path} is not a run folder.", "Give the folder that `fpga-timing run` wrote.")
        elif taken := [name for name in _OUR_NAMES if (self.path / name).exists()]:
            raise InputError(
                f"{self.path} is not a run folder, and a run would overwrite its {taken[0]}.",
                "Choose another folder with --out.",
            )

    @property
    def about(self) -> dict[str, Any]:
        return _read_json(self.path / MARKER)

    @property
    def report(self) -> dict[str, Any]:
        return _read_json(self.path / "report.json")

    def describe(self, **facts: Any) -> None:
        write_json(self.path / MARKER, {"format": "fpga-timing run", "format_version": FORMAT_VERSION, **facts})

    @property
    def config(self) -> Config:
        return read_config(self.path / CONFIG)

    @cached_property
    def core(self) -> Core:
        return storage.load(self.path)

    @property
    def stimuli(self) -> stimuli.Stimuli:
        return stimuli.Stimuli.load(self.path / stimuli.FILE_NAME)

    def _record(self, stage: str) -> dict[str, Any]:
        return _read_json(self.path / "stages" / f"{stage}.json")

    def result(self, stage: str) -> dict[str, Any]:
        """Empty if the stage is not done."""
        return self._record(stage).get("result", {})

    def has(self, stage: str) -> bool:
        return bool(self._record(stage))

    def keep_only(self, keys: dict[str, str]) -> None:
        """Forget every stage that is not done with its key here."""
        self.withdraw_reports()
        for stage in NEEDS:
            if self.has(stage) and not self.is_done(stage, keys[stage]):
                self.forget(stage)

    def key(self, stage: str) -> str | None:
        return self._record(stage).get("key")

    def is_done(self, stage: str, key: str) -> bool:
        """Whether it was done for these inputs, and its files are still as it left them."""
        return self.key(stage) == key and not self.changed_files(stage)

    def changed_files(self, stage: str) -> list[str]:
        files = self._record(stage).get("files", {})
        return [n for n, sha in files.items() if not (self.path / n).is_file() or file_hash(self.path / n) != sha]

    def finish(self, stage: str, key: str, result: dict[str, Any], files: Iterable[Path] = ()) -> None:
        hashes = {file.relative_to(self.path).as_posix(): file_hash(file) for file in files}
        write_json(self.path / "stages" / f"{stage}.json", {"key": key, "files": hashes, "result": result})
        for checkpoint in (self.path / "stages").glob(f"{stage}-*.checkpoint.npz"):
            checkpoint.unlink()

    def forget(self, stage: str) -> None:
        """Remove what a stage made, and all that was built on it; the last things first."""
        self.withdraw_reports()
        for later, needs in NEEDS.items():
            if stage in needs:
                self.forget(later)
        for name in self._record(stage).get("files", {}):
            if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                (self.path / name).unlink(missing_ok=True)
        (self.path / "stages" / f"{stage}.json").unlink(missing_ok=True)
        self.__dict__.pop("core", None)

    def withdraw_reports(self) -> None:
        for name in REPORTS:
            (self.path / name).unlink(missing_ok=True)

    def checkpoint(self, stage: str, key: str) -> Path:
        """Where a stage keeps its unfinished work for these inputs."""
        return self.path / "stages" / f"{stage}-{key[:16]}.checkpoint.npz"

    def _remove_leftovers(self) -> None:
        for folder in (
            self.path,
            *(self.path / name for name in ("stages", "models", "plots", "hls", "rtl")),
        ):
            for partial in folder.glob(".partial-*"):
                shutil.rmtree(partial) if partial.is_dir() else partial.unlink()


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
