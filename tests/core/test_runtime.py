"""Behaviour of a whole process: instruction sets, imports, fork, Ctrl-C and the GIL."""

import os
import subprocess
import sys
import textwrap

from systems import needs


def run(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", "import numpy as np, qishdr\n" + textwrap.dedent(code)],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    ).stdout.strip()


def test_the_portable_path_can_be_forced_and_draws_the_same_frames():
    code = """
        flux, sensor = np.arange(999.0).reshape(9, 111), qishdr.Sensor(bits=3, read_noise=0.3)
        print(qishdr.build_info()["isa"], qishdr.simulate(flux, sensor, 0.01, 2, seed=1).tolist())
    """
    isa, frames = run(code, QISHDR_ISA="baseline").split(" ", 1)
    assert isa == "baseline"
    assert frames == run(code, QISHDR_ISA="").split(" ", 1)[1]


def test_an_unknown_instruction_set_is_named():
    code = "try: qishdr.build_info()\nexcept ValueError as error: print(error)"
    assert "QISHDR_ISA is 'mmx'" in run(code, QISHDR_ISA="mmx")


def test_topic_modules_and_file_libraries_load_on_first_use():
    code = """
        import sys
        names = "qishdr.theory", "qishdr.io", "OpenEXR", "imagecodecs", "PIL"
        print([name for name in names if name in sys.modules], qishdr.theory.moments.__name__)
    """
    assert run(code) == "[] moments"


def test_a_plain_fuse_imports_no_other_format_or_command(tmp_path):
    tmp_path = tmp_path.as_posix()
    code = f"""
        import contextlib, io, sys, numpy
        from qishdr.cli import main
        numpy.save("{tmp_path}/a.npy", numpy.eye(4, dtype="u1").reshape(4, 2, 2))
        with contextlib.redirect_stdout(io.StringIO()):
            words = "fuse {tmp_path}/a.npy --exposures 1ms --bits 1 -o {tmp_path}/a.exr"
            status = main(words.split())
        ours = "io._formats.tiff", "io._formats.hdf5", "cli._demo", "motion", "calibrate"
        names = "tqdm", "OpenEXR", "imagecodecs", "logging", *("qishdr." + name for name in ours)
        print(status, [name for name in names if name in sys.modules])
    """
    assert run(code) == "0 []"


def test_omp_num_threads_is_obeyed():
    assert run("print(qishdr.build_info()['threads'])", OMP_NUM_THREADS="1") == "1"


@needs("fork")
def test_fuse_fork_fuse():
    code = """
        import os, signal
        brackets = [qishdr.Bracket(np.ones((500, 500)), 100, 1)]
        fused = lambda: qishdr.fuse(brackets, qishdr.Sensor(bits=1), threads=2).flux.sum()
        before = fused()
        if os.fork() == 0:
            signal.alarm(20)
            os._exit(int(fused() != before))
        print(os.wait()[1], fused() == before)
    """
    assert run(code) == "0 True"


def test_another_thread_can_run_and_interrupt_a_kernel():
    code = """
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            qishdr.simulate_bracket(np.ones((99, 99)), qishdr.Sensor(bits=1), 1, 2**31, seed=0)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert run(code) == "stopped"


def test_import_loads_only_numpy_and_keeps_subnormal_numbers():
    code = """
        import sys, numpy
        before = set(sys.modules)
        import qishdr
        added = {name.partition(".")[0] for name in set(sys.modules) - before}
        print(added - sys.stdlib_module_names - {"numpy"}, sys.float_info.min / 4 * 4 > 0)
    """
    assert (
        subprocess.check_output(
            [sys.executable, "-c", textwrap.dedent(code)], text=True, timeout=60
        )
        == "{'qishdr'} True\n"
    )
