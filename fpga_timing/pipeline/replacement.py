"""A finished run is never changed in place. Its replacement is made in a draft, which then takes over at once.

The run before is kept as a run folder of its own, and so is a copy of any firmware that the user had edited.
"""

import itertools
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fpga_timing.atomic import file_hash, read_json, replacing, write_json
from fpga_timing.console import console
from fpga_timing.errors import InputError
from fpga_timing.pipeline.folder import MARKER, REPORTS, RunFolder

PREVIOUS, EDITED = "previous", "edited"
NEXT_RUN, NEXT_FIRMWARE = ".fpga-timing-next-run", ".fpga-timing-next-firmware"
_NEXT_PREVIOUS = ".fpga-timing-next-previous"
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_JOURNAL = "taking-over.json"
"""A draft with this file is complete. It lists what is to go, so that a take-over which was killed can be finished."""


@contextmanager
def opened(path: Path, create: bool = False) -> Iterator[RunFolder]:
    """Hold a run folder, once any take-over in it is finished."""
    with RunFolder.open(path, create) as run:
        for name in (NEXT_RUN, NEXT_FIRMWARE):
            if (run.path / name / _JOURNAL).exists():
                _take_over(run, run.draft(name))
        yield run


def new_draft(run: RunFolder, name: str, source: RunFolder | None) -> RunFolder:
    """Return a draft in `run` that starts as a copy of `source`, or empty."""
    draft = run.draft(name)
    shutil.rmtree(draft.path, ignore_errors=True)
    draft.path.mkdir()
    if source is None:
        return draft
    # The marker comes last, so a copy that was cut short is no run folder.
    for file in sorted(source.own_files(), key=lambda file: file == MARKER):
        (draft.path / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source.path / file, draft.path / file)
    return draft


def discard(draft: RunFolder) -> None:
    """Remove a draft, unless it has begun to take over."""
    if not (draft.path / _JOURNAL).exists():
        shutil.rmtree(draft.path, ignore_errors=True)


def replace_run(run: RunFolder, draft: RunFolder, keep: bool) -> None:
    """Put a complete draft in the run's place. If `keep`, the run becomes the previous one."""
    old, new = set(run.own_files()), set(draft.own_files())
    _keep_edits(run, draft, old | new)
    if keep:
        _keep_as_previous(run)
    write_json(draft.path / _JOURNAL, {"outdated": sorted(old - new)})
    _take_over(run, draft)


def is_worth_keeping(run: RunFolder, draft: RunFolder) -> bool:
    """Say whether the run should displace the previous one, which may be the only other network that passed."""
    previous = RunFolder(run.path / PREVIOUS)
    if not run.network_file.exists():
        return False
    if not previous.network_file.exists() or _same(previous.network_file, run.network_file):
        return True
    return not _same(run.network_file, draft.network_file) and (run.has_passed or not previous.has_passed)


def check_room(run: RunFolder) -> None:
    previous = RunFolder(run.path / PREVIOUS)
    if previous.path.exists() and not previous.is_ours:
        raise InputError(f"{previous.path} is not a run folder, and the present run would be kept there.", "Rename it.")


def restore(run: RunFolder) -> None:
    """Let the run and the previous one change places."""
    previous = RunFolder(run.path / PREVIOUS)
    if not previous.is_ours:
        raise InputError(f"{run.path} has no previous run.", "One is kept when `fpga-timing run` replaces another.")
    replace_run(run, new_draft(run, NEXT_FIRMWARE, previous), keep=True)


def _same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and file_hash(one) == file_hash(other)


def _keep_edits(run: RunFolder, draft: RunFolder, names: set[str]) -> None:
    """Copy each file of firmware that is about to change, unless it is as we wrote it."""
    written = run.recorded_hashes()
    firmware = sorted(name for name in names if name.startswith(("hls/", "rtl/")) and (run.path / name).is_file())
    edited = [name for name in firmware if file_hash(run.path / name) != written.get(name)]
    folder = next(own for n in itertools.count(1) if not (own := run.path / EDITED / str(n)).exists())
    for name in edited:
        if not _same(run.path / name, draft.path / name):
            with replacing(folder / name) as scratch:
                shutil.copyfile(run.path / name, scratch)
            console.print(f"warning: {name} was edited, and is written anew. Yours is kept as {folder / name}")


def _keep_as_previous(run: RunFolder) -> None:
    check_room(run)
    copy, previous = new_draft(run, _NEXT_PREVIOUS, run), RunFolder(run.path / PREVIOUS)
    if previous.path.exists():
        replace_run(previous, copy, keep=False)  # whatever the user has added to it stays
    else:
        copy.path.rename(previous.path)


def _take_over(run: RunFolder, draft: RunFolder) -> None:
    """This only renames and removes, so a full disk cannot stop it. Ctrl-C waits for it."""
    outdated = read_json(draft.path / _JOURNAL).get("outdated", [])
    files = [file for file in draft.path.rglob("*") if file.is_file() and file.name != _JOURNAL]
    with _uninterrupted():
        for name in filter(run.contains, outdated):
            (run.path / name).unlink(missing_ok=True)
        if (draft.path / REPORTS[0]).exists():  # it goes in last, so that it never speaks of a mixture
            (run.path / REPORTS[0]).unlink(missing_ok=True)
        for file in sorted(files, key=lambda file: file.name == REPORTS[0]):
            target = run.path / file.relative_to(draft.path)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
        shutil.rmtree(draft.path)
    run.forget_loaded()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    caught: list[int] = []
    try:
        handlers = {stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in _STOPS}
    except ValueError:  # only the main thread gets signals
        handlers = {}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in caught:
            signal.raise_signal(number)
