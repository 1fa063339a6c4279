"""Ordinary slips lose nothing: real signals, a real limit on file size, and careless names."""

import json
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, frozen_run, random_core, records, report_of, save_events, simulated
from hypothesis import given
from hypothesis import strategies as st

import fpga_timing
from fpga_timing.config import Simulation
from fpga_timing.pipeline import replacement
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.report.material import PLOT_NAMES
from fpga_timing.report.plots import PLOTS

pytestmark = pytest.mark.usefixtures("quick")

COMMAND = [sys.executable, "-m", "fpga_timing"]


def started(*arguments, limit_bytes=None, **options):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if limit_bytes:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *arguments], preexec_fn=prepare, **pipes, **options)


def contents(folder):
    """Return all that a user sees in a folder."""
    files = {file.relative_to(folder): file for file in folder.rglob("*") if file.is_file()}
    return {name: file.read_bytes() for name, file in files.items() if not name.parts[0].startswith(".")}


def test_a_finished_run_outlasts_an_interrupt_and_can_be_had_back(project):
    run, before = project / "run", contents(project / "run")
    again = ["run", project / "run.yaml", "--out", run, "--set", "quantization.fold_bits=14"]
    process = started(*again)
    said = b""
    while b"evaluate ..." not in said and process.poll() is None:
        said += process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate()[1] and process.returncode == 130
    assert b"To be replaced" in said and b"freeze, evaluate" in said and contents(run) == before

    result = cli(*again)
    assert result.status == 0 and "freeze: up to date" in result.err and report_of(run)["fold"]["weight_bits"] == 14
    assert contents(run / "previous") == before and not list(run.glob(".fpga-timing*"))
    assert cli("restore", run).status == 0
    assert (run / "network.npz").read_bytes() == before[Path("network.npz")] and report_of(run)["passed"]
    assert report_of(run / "previous")["fold"]["weight_bits"] == 14


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    run = frozen_run(tmp_path_factory.mktemp("run"), random_core("fc"))
    assert cli("hls", run).status == 0
    return run


@pytest.fixture
def run(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "run")


def test_a_take_over_that_was_killed_is_finished_by_the_next_command(run, monkeypatch):
    folder = RunFolder(run)
    draft = replacement.new_draft(folder, replacement.NEXT_RUN, folder)
    frozen_run(draft.path, random_core("fc", seed=1))
    network, moved, replace = draft.network_file.read_bytes(), [], Path.replace

    def dies_halfway(self, target):
        moved.append(self)
        return replace(self, target) if len(moved) < 40 else sys.exit(137)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dies_halfway)
        replacement.replace_run(folder, draft, keep=False)
    assert not (run / "report.json").exists()
    cli("report", run)
    assert folder.network_file.read_bytes() == network and not folder.changed_files("hls") and not draft.path.exists()


def test_a_run_that_failed_does_not_displace_one_that_passed(run, tmp_path):
    folder, draft = RunFolder(run), RunFolder(frozen_run(tmp_path / "next", random_core("fc", seed=2)))
    shutil.copytree(run, tmp_path / "previous").rename(run / "previous")
    frozen_run(run, random_core("fc", seed=1))
    assert replacement.is_worth_keeping(folder, draft)
    assert cli("csim", run).status == 1 and not replacement.is_worth_keeping(folder, draft)


def test_edited_firmware_is_kept_and_only_our_scratch_is_removed(run):
    source = run / "hls/firmware/myproject_axi.cpp"
    source.write_text(edited := source.read_text() + "// mine\n")
    mine = [run / ".partial-notes", run / "hls/.partial-1-mine.txt", run / "hls/firmware/mine.h"]
    for file in (*mine, scratch := run / ".fpga-timing-partial-1-report.json"):
        file.write_text("text")
    result = cli("hls", run, "--set", "hls.clock_ns=4")
    copy = run / "edited/1/hls/firmware/myproject_axi.cpp"
    assert result.status == 0 and str(copy) in result.err and copy.read_text() == edited != source.read_text()
    assert all(file.exists() for file in mine) and not scratch.exists() and len(contents(run / "edited")) == 1


def test_every_plot_counts_among_a_runs_files():
    assert tuple(plot.__name__ for plot in PLOTS) == PLOT_NAMES


def test_two_configs_of_one_name_do_not_share_a_folder(project, monkeypatch):
    monkeypatch.chdir(project)
    Path("hls_projects").mkdir()
    Path("run").rename("hls_projects/run")
    assert cli("run", "run.yaml").status == 0
    Path("other").mkdir()
    Path("other/run.yaml").write_text("simulation: {events: 300}")
    result = cli("run", "other/run.yaml")
    assert result.status == 2 and "another config, run.yaml" in result.err and "--out" in result.err


@pytest.mark.parametrize("ending", ["npz", "h5"])
def test_no_output_overwrites_an_input_or_data_of_another_kind(ending, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_events("raw.npz", fpga_timing.Events(records(), 1.0))
    Path("a.yaml").write_text("simulation: {events: 20}")
    converted, made_up = f"all.{ending}", f"sim.{ending}"
    for _ in range(2):  # a command may replace its own kind of output
        assert cli("inspect", "raw.npz", "-o", converted).status == cli("simulate", "a.yaml", "-o", made_up).status == 0
    Path(f"link.{ending}").symlink_to(converted)
    before = contents(tmp_path)
    for arguments in (
        ["simulate", "a.yaml", "-o", converted],
        ["inspect", "raw.npz", "-o", made_up],
        ["inspect", converted, "--set", "data.channels=[0]", "-o", converted],
        ["inspect", f"link.{ending}", "-o", converted],
    ):
        assert cli(*arguments).status == 2 and contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "limit_bytes"),
    [
        (["simulate", "a.yaml", "-o", "a.h5"], 50_000),
        (["simulate", "a.yaml", "-o", "a.h5"], 500),
        (["simulate", "a.yaml", "-o", "a.npz"], 50_000),
        (["hls", "run", "--set", "hls.clock_ns=4"], 50_000),
        (["csim", "run"], 50_000),
        (["report", "run"], 500),
    ],
)
def test_a_full_disk_gives_one_line_and_loses_nothing(run, tmp_path, arguments, limit_bytes):
    (tmp_path / "a.yaml").write_text("simulation: {events: 500}")
    before = contents(run)
    process = started(*arguments, limit_bytes=limit_bytes, cwd=tmp_path)
    (line,) = process.communicate()[1].decode().splitlines()
    assert process.returncode == 2 and "the disk is full" in line
    assert contents(run) == before and sorted(file.name for file in tmp_path.iterdir()) == ["a.yaml", "run"]


@pytest.mark.parametrize("name", [os.fsdecode(b"caf\xe9 1.npz"), "a\x1b[2J\x07;b.npz"])
def test_any_name_is_shown_safely(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_events(name, simulated())
    frozen_run(Path("run"), random_core())
    results = [
        cli("inspect", name, "-o", f"{name}.h5", "--plot", f"{name}.png"),
        cli("inspect", f"{name}.h5"),
        cli("init", name, "-o", f"{name}.yaml"),
        cli("predict", "run", name, "-o", f"{name}.csv"),
        cli("inspect", f"no {name}"),
        cli("run", f"{name}.yaml", "--set", "window.length=999"),
    ]
    assert [result.status for result in results] == [0, 0, 0, 0, 2, 2] and "window.length" in results[-1].err
    for result in results:
        assert result.text.encode().decode().replace("\n", "").isprintable()
    assert len(shlex.split(results[2].out.rpartition("Next: ")[2])) == 3


NUMBERS = [key for key, value in Simulation().model_dump().items() if isinstance(value, float)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    st.dictionaries(st.sampled_from(NUMBERS), st.sampled_from([0, 1e-30, 1e-6, 2, 1e6, 1e9, 1e30, -1e9]), max_size=3)
)
def test_absurd_simulations_give_events_or_a_refusal(keys):
    try:
        events = fpga_timing.simulate(events=5, **keys)
    except fpga_timing.InputError as refusal:
        assert "simulation." in str(refusal)
    else:
        assert np.isfinite(events.true_time_ns).all() and events.waveforms.min() >= 0


@pytest.mark.parametrize("seconds", [0.15, 0.4, 0.8])
def test_an_early_interrupt_gives_no_traceback(seconds, tmp_path):
    (tmp_path / "a.yaml").write_text("seed: 1")
    process = started("run", "a.yaml", cwd=tmp_path)
    while "numpy" not in Path(f"/proc/{process.pid}/maps").read_text():  # Python itself has started
        time.sleep(0.005)
    time.sleep(seconds - 0.15)
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate()[1] and process.returncode in (130, -signal.SIGINT)


def test_children_end_even_if_we_are_killed(tmp_path):
    script = "from fpga_timing.tools import run_tool; run_tool(['sh', '-c', 'sleep 60 & echo $!; wait'], '.', print)"
    process = subprocess.Popen([sys.executable, "-u", "-c", script], stdout=subprocess.PIPE)
    stat = Path(f"/proc/{int(process.stdout.readline())}/stat")
    process.kill()
    deadline = time.monotonic() + 20
    while stat.exists() and stat.read_text().split()[2] != "Z":
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_predict_reads_as_the_run_did_or_refuses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    core, counts = random_core(), records()
    Path("lab.1").mkdir()
    save_events("lab.1/a.npz", fpga_timing.Events(counts[:, ::-1], 1.0))
    shutil.copyfile("lab.1/a.npz", "later.npz")
    cli("inspect", "later.npz", "-o", "converted.h5")
    frozen_run(Path("run"), core, data={"path": str(tmp_path / "lab.1"), "channels": [1, 0]})

    def times(*arguments):
        result = cli("predict", "run", *arguments, "-o", "t.npz")
        return np.load("t.npz")["time_ns"] if result.status == 0 else result.err

    for data in ("lab.1", "lab.1/a.npz", "lab.1/*", "later.npz"):
        assert np.array_equal(times(data), core.predict(counts))
    advice = shlex.split(times("converted.h5").partition("Add ")[2].partition(" if ")[0])
    assert json.loads(advice[1].partition("=")[2]) == [1, 0]
    assert np.array_equal(times("converted.h5", *advice), core.predict(counts))
    shutil.rmtree("lab.1")
    assert "another kind" in times("later.npz")
