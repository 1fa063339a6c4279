import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    cli,
    crowded_front_end,
    front_end,
    frozen_run,
    normalized_front_end,
    random_core,
    records,
    report_of,
    with_pile_up,
    with_sigma,
)

from fpga_timing.config import Hls
from fpga_timing.fixed import storage
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.stimuli import Stimuli
from fpga_timing.hls import budget
from fpga_timing.hls.project import write_project

pytestmark = pytest.mark.usefixtures("quick")


def built(folder, core, **hls):
    result = cli("hls", frozen_run(folder, core, hls=hls))
    assert result.status == 0, result.text
    csim = report_of(folder)["csim"]
    assert csim["mismatches"] == 0 and csim["waveforms"] > 100
    return folder


@pytest.mark.parametrize(
    ("backend", "io_type", "strategy"),
    [  # every pair of values occurs
        ("Vivado", "io_parallel", "Latency"),
        ("Vivado", "io_stream", "Resource"),
        ("Vitis", "io_parallel", "Resource"),
        ("Vitis", "io_stream", "Latency"),
    ],
)
def test_a_trained_cnn_is_bit_exact(backend, io_type, strategy, finished, tmp_path):
    """With odd lengths (27, 7), trained biases, and a front end of each kind."""
    core = storage.load(finished / "run")
    assert all(layer.bias.any() for layer in core.layers)
    kind = {"triggered": backend == "Vitis", "baseline_samples": 16 * (strategy == "Resource")}
    core = replace(core, front_end=replace(core.front_end, channels=front_end().channels, **kind))
    core = replace(core, front_end=with_pile_up(core.front_end))
    built(tmp_path, core, backend=backend, io_type=io_type, strategy=strategy, reuse_factor=4)


@pytest.mark.parametrize(
    ("kind", "backend", "io_type", "strategy", "top"),
    [
        ("lstm", "Vitis", "io_stream", "Resource", "axi"),
        ("lstm", "Vivado", "io_parallel", "Latency", "network"),
        ("cnn", "Vitis", "io_stream", "Resource", "axi"),
        ("fc", "Vitis", "io_stream", "Resource", "network"),
        ("cnn", "Vitis", "io_stream", "distributed_arithmetic", "axi"),
        ("fc", "Vivado", "io_parallel", "distributed_arithmetic", "axi"),
    ],
)
def test_random_networks_that_saturate_are_bit_exact(kind, backend, io_type, strategy, top, tmp_path):
    built(
        tmp_path,
        random_core(kind),
        backend=backend,
        io_type=io_type,
        strategy=strategy,
        top=top,
        reuse_factor=None if strategy == "distributed_arithmetic" else 42,
    )


@pytest.mark.parametrize("backend", ["Vitis", "Vivado"])
@pytest.mark.parametrize("io_type", ["io_stream", "io_parallel"])
def test_each_top_level_has_its_form_and_its_ports(backend, io_type, tmp_path):
    def written(top):
        fitted = budget.fit(random_core("fc"), Hls(backend=backend, io_type=io_type, top=top))
        stimuli = Stimuli(records(), np.zeros((40, 2)), 10.0)
        write_project(tmp_path / top, fitted, stimuli, 10.0, "")
        return re.findall(r"^\| `(\w+)` \| (?:in|out) ", (tmp_path / top / "DATASHEET.md").read_text(), re.MULTILINE)

    axi, bare = written("axi"), written("network")
    pragmas = re.findall(r"#pragma HLS (.*)", (tmp_path / "axi/firmware/myproject_axi.cpp").read_text())
    assert "INTERFACE ap_ctrl_none port=return" in pragmas and not any("DATAFLOW" in pragma for pragma in pragmas)
    wired = re.findall(r"\.(\w+)\(", (tmp_path / "axi/instantiation.v").read_text())
    assert set(wired) <= set(axi) and "ap_start" not in axi
    interface = re.search(
        r"INTERFACE (\w+) port=(\w+),(\w+)", (tmp_path / "network/firmware/myproject.cpp").read_text()
    )
    protocol, *arguments = interface.groups()
    assert ("ap_rst_n" if protocol == "axis" else "ap_rst") in bare and "ap_start" in bare
    for argument in arguments:
        assert any(
            re.fullmatch(rf"{argument}\w*_{'TREADY' if protocol == 'axis' else 'ap_vld'}", port) for port in bare
        )


@pytest.mark.parametrize(
    ("front", "hls"),
    [
        ({"triggered": False, "baseline_samples": 8, "least_exponent": 2, "bits": 13}, {"io_type": "io_stream"}),
        ({"bins": (1, 32, 16), "adc": Format(24, 0), "least_exponent": 13, "bits": 6}, {"backend": "Vivado"}),
    ],
)
def test_normalized_networks_are_bit_exact(front, hls, tmp_path):
    built(tmp_path, random_core("fc", normalized_front_end(**front)), **hls)


def test_a_bare_network_gives_its_sigma_too(tmp_path):
    built(tmp_path, with_sigma(random_core("fc", normalized_front_end())), top="network")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    core = with_sigma(random_core("fc", crowded_front_end()))
    return built(tmp_path_factory.mktemp("crowded"), core, io_type="io_stream")


@pytest.mark.parametrize(
    ("old", "new"),
    [("HOLD_OFF = 9", "HOLD_OFF = 8"), ("whole - pedestal", "whole"), ("log_sigma >> SIGMA_SHIFT", "log_sigma")],
)
def test_a_crowded_core_is_bit_exact_and_fails_with_a_fault(crowded, old, new, tmp_path):
    run = shutil.copytree(crowded, tmp_path / "run")
    source = run / "hls/firmware/myproject_axi.cpp"
    source.write_text(source.read_text().replace(old, new))
    assert "outputs differ" in cli("csim", run).err


def test_the_c_header_decodes_sigma(crowded, tmp_path):
    main = 'int main(void) { printf("%.9g", timing_sigma_ns(137ull << 40)); }'
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "timing_core.h"\n{main}')
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-Werror", "-I", crowded / "hls", "main.c", "-lm"], cwd=tmp_path, check=True
    )
    assert float(subprocess.check_output(["./a.out"], cwd=tmp_path)) == pytest.approx(
        storage.load(crowded).sigma_ns(137)
    )


def test_the_widest_formats_are_bit_exact(tmp_path):
    front = front_end(adc=Format(20, 0), input=Format(21, 10), dropped_bits=0)
    built(tmp_path, random_core("fc", front, weight_bits=24, bits=24), io_type="io_parallel", strategy="Latency")


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    return built(tmp_path_factory.mktemp("run"), random_core("fc", normalized_front_end()))


def first_number_plus(amount):
    return lambda text: re.sub(r"-?[\d.]+(?=,)", lambda found: str(float(found[0]) + amount), text, count=1)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("firmware/weights/w4.txt", first_number_plus(0.25), "outputs differ from the frozen network"),
        ("firmware/weights/w4.h", first_number_plus(0.25), "w4.h are not the frozen network's"),
        (
            "firmware/myproject_axi.cpp",
            lambda text: text.replace("hit.last = note.last", "hit.last = 1"),
            "badly framed",
        ),
        (
            "tb_data/expected.dat",
            lambda text: re.sub(r"\d+", lambda n: str(int(n[0]) + 1), text, count=1),
            "1 of 123",
        ),
        ("firmware/myproject_axi.cpp", lambda text: text.replace("mean > peak", "mean < peak"), "outputs differ"),
        ("firmware/myproject_axi.cpp", lambda text: text.replace("seen.rise = n", ";"), "outputs differ"),
        ("tb_data/float.dat", lambda text: text.replace("\n1 ", "\n1 1", 1), "differ from the float model"),
        ("tb_data/inputs.dat", lambda text: "", "0 readable test vectors"),
    ],
)
def test_the_bench_fails_on_a_changed_file(pristine, file, change, message, tmp_path):
    run = shutil.copytree(pristine, tmp_path / "run")
    (run / "hls" / file).write_text(change((run / "hls" / file).read_text()))
    assert cli("report", run) and "has changed since" in report_of(run)["checks"]["csim"]["fault"]
    result = cli("csim", run)
    assert result.status == 1 and message in result.err
    assert not report_of(run)["checks"]["csim"]["passed"]


def test_a_project_of_another_network_fails(pristine, tmp_path):
    run = shutil.copytree(pristine, tmp_path / "run")
    storage.save(random_core("fc", seed=1), run / "network.npz")
    assert "another frozen network" in cli("csim", run).err


def test_the_folder_can_be_carried_away(pristine, tmp_path):
    """As AMD's csim does it: built in another folder, with the weights and vectors copied beside it."""
    project = shutil.copytree(pristine / "hls", tmp_path / "else where")
    assert not [f for f in project.rglob("*") if f.is_file() and str(pristine).encode() in f.read_bytes()]
    build = project / "build"
    shutil.copytree(project / "firmware/weights", build / "weights")
    shutil.copytree(project / "tb_data", build / "tb_data")
    sources = ["../myproject_test.cpp", "../firmware/myproject.cpp", "../firmware/myproject_axi.cpp"]
    subprocess.run(["g++", "-std=c++0x", "-w", "-I../firmware/ap_types", *sources], cwd=build, check=True)
    assert "waveforms=40 mismatches=0" in subprocess.check_output(["./a.out", "40"], cwd=build, text=True)
    assert subprocess.run(["./a.out", "0"], cwd=build, capture_output=True).returncode == 1
