"""Putting together files that each hold a part: some of the events, or one of the channels."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers.source import Source, natural, warn

_CHANNEL_IN_NAME = re.compile(r"^(?:c|wave_?|tr_\d+_)\d+|(?<![a-z])(?:channel|chan|ch)[_-]?\d+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Sources side by side: the same events, in different channels."""

    sources: list[Source]
    events: int
    rows: list[np.ndarray] | None = None
    """Where each source has these events, if they are not simply its first."""

    def load(self, start: int, stop: int, extra: str | None = None) -> list[np.ndarray]:
        """Each source's part of the waveforms, or of one of its extras."""
        parts = []
        for index, source in enumerate(self.sources):
            load = source.extras[extra] if extra else source.load
            if self.rows is None:
                parts.append(load(start, stop))
            else:
                rows = self.rows[index][start:stop]
                runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
                parts.append(np.concatenate([load(int(run[0]), int(run[-1]) + 1) for run in runs]))
        return parts


def _channel_and_rest(file: Path) -> tuple[str, str] | None:
    """C1_00003.txt is channel c1 of _00003.txt; a folder's name can give the channel too."""
    for depth, name in enumerate((file.name, file.parent.name)):
        if found := _CHANNEL_IN_NAME.search(name):
            rest = name[: found.start()] + name[found.end() :]
            return found[0], str(
                file.with_name("_" + rest) if depth == 0 else file.parent.with_name("_" + rest) / file.name
            )
    return None


def _side_by_side(sources: list[Source]) -> Stretch:
    counts, names = [source.events for source in sources], ", ".join(source.file.name for source in sources)
    numbers = [source.numbers().astype(np.int64) for source in sources if source.numbers and len(sources) > 1]
    if len(numbers) == len(sources) and not all(np.array_equal(own, numbers[0]) for own in numbers):
        # WaveDump's counter starts again after 24 bits.
        numbers = [own + (1 << 24) * np.cumsum(np.diff(own, prepend=own[0]) < -(1 << 23)) for own in numbers]
        if any((np.diff(own) <= 0).any() for own in numbers):
            raise InputError(f"the event numbers of {names} differ, and do not rise.", "Give the files of one run.")
        common = numbers[0]
        for own in numbers[1:]:
            common = np.intersect1d(common, own)
        if not len(common):
            raise InputError(f"{names} have no event number in common.", "Give the files of one run.")
        warn(f"{names} have {counts} events; the {len(common):,} whose numbers are in all of them are used.")
        return Stretch(sources, len(common), [np.searchsorted(own, common) for own in numbers])
    if any(source.events < max(counts) and not source.truncated for source in sources):
        raise InputError(
            f"{names} have {counts} events, and no event numbers to match them by.", "Give files of the same events."
        )
    return Stretch(sources, min(counts))


def match(sources: list[Source], files_are: str | None) -> tuple[list[str], list[Stretch]]:
    """The channels' names, and the stretches of events in their order."""
    first = sources[0]
    if files_are == "channels":
        return [f"{s.file.stem}.{i}" if s.channels > 1 else s.file.stem for s in sources for i in range(s.channels)], [
            _side_by_side(sources)
        ]
    if files_are == "events" or len(sources) == 1 or any(source.channels > 1 for source in sources):
        for source in sources:
            if source.channels != first.channels or (source.names != first.names and source.names and first.names):
                raise InputError(
                    f"{source.file} has other channels than {first.file}.",
                    "Give files with the same channels, or set data.files_are: channels.",
                )
        return list(first.names or map(str, range(first.channels))), [Stretch([s], s.events) for s in sources]

    groups: dict[str, dict[str, Source]] = defaultdict(dict)
    in_names = [_channel_and_rest(source.file) for source in sources]
    seen: dict[str, int] = defaultdict(int)
    for source, in_name in zip(sources, in_names, strict=True):
        if in_name and all(in_names):
            channel, group = in_name[0].lower(), in_name[1].lower()
        elif source.names or source.events == 1:
            channel = source.names[0] if source.names else "0"
            group, seen[channel] = str(seen[channel]), seen[channel] + 1
        else:
            raise InputError(
                f"it is not clear whether {first.file.name} and {sources[1].file.name} are channels or more events.",
                "Set data.files_are to channels or events, or put ch0, ch1, ... in their names.",
            )
        if groups[group].setdefault(channel, source) is not source:
            raise InputError(f"{source.file} and {groups[group][channel].file} are the same channel.", "Leave one out.")
    if len(set(seen.values())) > 1:
        raise InputError(
            f"the channels have unequal numbers of files: {dict(seen)}.", "Give one of each for every event."
        )
    # A DT5742's trigger inputs come after its channels.
    channels = sorted(
        {name for group in groups.values() for name in group}, key=lambda n: (n.startswith("tr_"), natural(n))
    )
    whole = [groups[key] for key in sorted(groups, key=natural) if len(groups[key]) == len(channels)]
    if not whole:
        raise InputError(
            f"the files' names give the channels {', '.join(channels[:8])}, but no event has them all.",
            "Name a run's files alike, or set data.files_are to channels or events.",
        )
    if lone := [s.file.name for group in groups.values() if len(group) < len(channels) for s in group.values()]:
        warn(f"{len(lone)} files are left out, as their other channels are missing: {', '.join(lone[:5])}")
    return channels, [_side_by_side([group[name] for name in channels]) for group in whole]
