"""The run folder knows which stages are done, for which inputs, and with which files."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fpga_timing.atomic import file_hash, read_json, write_json, write_text
from fpga_timing.config import Config
from fpga_timing.config_file import as_yaml, read_config
from fpga_timing.errors import InputError
from fpga_timing.fixed import stimuli, storage
from fpga_timing.fixed.network import Core
from fpga_timing.pipeline.migration import upgrade_records
from fpga_timing.report.sections import Sections

FORMAT_VERSION = 2
MARKER = "run.json"
CONFIG = "resolved.yaml"
GIVEN_EVENTS, GIVEN_MODEL = "given/events.npz", "given/model.keras"
"""A run that was made in Python keeps what it was given in these files."""
REPORTS = ("report.json", "report.html")
_SUBFOLDERS = ("stages", "models", "plots", "hls", "rtl", "given")
_OUR_NAMES = (MARKER, CONFIG, *REPORTS, storage.FILE_NAME, stimuli.FILE_NAME, "split.npz", "times.npz", *_SUBFOLDERS)


def default_folder(config_file: Path) -> Path:
    return Path("hls_projects") / config_file.stem


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system frees the lock when its process ends, however that happens."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another fpga-timing command.", "Wait for it, or choose another --out."
        ) from None
    with held:
        yield


@dataclass(frozen=True)
class Record:
    """A stage counts as done only once this is written, which happens after all its files."""

    reads: dict[str, Any] | None
    """The stage's inputs had these values. None means that it failed, and is never resumed from."""
    files: dict[str, str]
    """Each file that it wrote, by its path in the folder, had this SHA-256."""
    result: Sections
    versions: dict[str, str]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.hls, self.rtl = self.path / "hls", self.path / "rtl"
        self.network_file = self.path / storage.FILE_NAME
        self.given_files = [self.path / GIVEN_EVENTS, self.path / GIVEN_MODEL]

    @classmethod
    @contextmanager
    def open(cls, path: Path, create: bool = False) -> Iterator["RunFolder"]:
        """Hold the folder against other processes for as long as the block lasts."""
        run = cls(path)
        run.check(create)
        with locked(run.path):
            if run.about.get("format_version") == 1:
                upgrade_records(run.path / "stages", run.path / CONFIG, run.about)
            if run.about.get("format_version") != FORMAT_VERSION:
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
        return read_json(self.path / MARKER)

    @property
    def has_passed(self) -> bool:
        return bool(read_json(self.path / "report.json").get("passed"))

    def describe(self, **facts: Any) -> None:
        ours = {"format": "fpga-timing run", "format_version": FORMAT_VERSION}
        write_json(self.path / MARKER, self.about | ours | facts)

    @property
    def config(self) -> Config:
        return read_config(self.path / CONFIG)

    def write_config(self, config: Config) -> None:
        write_text(self.path / CONFIG, as_yaml(config, self.given_files, self.path))

    @cached_property
    def core(self) -> Core:
        return storage.load(self.path)

    @property
    def stimuli(self) -> stimuli.Stimuli:
        return stimuli.Stimuli.load(self.path / stimuli.FILE_NAME)

    def record_file(self, stage: str) -> Path:
        return self.path / "stages" / f"{stage}.json"

    def record(self, stage: str) -> Record | None:
        """Return the stage's record, or None if it is not done. A damaged record counts as none."""
        stored = read_json(self.record_file(stage))
        try:
            return Record(stored["reads"], stored["files"], Sections.from_json(stored["result"]), stored["versions"])
        except (KeyError, ExceptionGroup):
            return None

    def has(self, stage: str) -> bool:
        return self.record(stage) is not None

    def result(self, stage: str) -> Sections:
        record = self.record(stage)
        return record.result if record else Sections()

    def changed_files(self, stage: str) -> list[str]:
        record = self.record(stage)
        files = record.files if record else {}
        return [name for name, sha256 in files.items() if not self._holds(name, sha256)]

    def _holds(self, name: str, sha256: str) -> bool:
        return (self.path / name).is_file() and file_hash(self.path / name) == sha256

    def hashes(self, files: list[Path]) -> dict[str, str]:
        return {file.relative_to(self.path).as_posix(): file_hash(file) for file in files}

    def finish(self, stage: str, record: Record) -> None:
        write_json(self.record_file(stage), vars(record) | {"result": record.result.as_json()})
        for checkpoint in (self.path / "stages").glob(f"{stage}-*.checkpoint.npz"):
            checkpoint.unlink()

    def remove(self, stage: str) -> None:
        """Remove what this one stage made."""
        self.withdraw_reports()
        record = self.record(stage)
        for name in record.files if record else ():
            if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                (self.path / name).unlink(missing_ok=True)
        self.record_file(stage).unlink(missing_ok=True)
        self.__dict__.pop("core", None)

    def withdraw_reports(self) -> None:
        for name in REPORTS:
            (self.path / name).unlink(missing_ok=True)

    def checkpoint(self, stage: str, key: str) -> Path:
        """Return the file in which a stage keeps its unfinished work for the inputs with this hash."""
        return self.path / "stages" / f"{stage}-{key[:16]}.checkpoint.npz"

    def _remove_leftovers(self) -> None:
        for folder in (self.path, *(self.path / name for name in _SUBFOLDERS)):
            for partial in folder.glob(".partial-*"):
                if partial.is_dir():
                    shutil.rmtree(partial)
                else:
                    partial.unlink()
