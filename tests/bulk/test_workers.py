"""Workers in other processes: one for each device, and those of a Dask cluster."""

import dataclasses
import json
import pickle
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path

import pytest

from gpudec.bulk import devices, engine, output, placement, remote, resumable
from gpudec.bulk.checkpoint import load_checkpoint
from gpudec.bulk.jobs import list_jobs
from gpudec.bulk.reading import Reading
from gpudec.bulk.run import Run
from gpudec.errors import UserError
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.text.trees.files import TreeFile
from tests.bulk_runs import PATIENCE, english, french, wait_until

SMALL_TASKS = ("--batch-size", 2, "--threads", 1)


@pytest.fixture
def midway(monkeypatch):
    """`midway(action)` acts once, when 500 lines are written."""

    def arm(action):
        write, actions = resumable.ResumableOutput.write, [action]

        def watched(self, *arguments):
            write(self, *arguments)
            if self.position.lines >= 500 and actions:
                actions.pop()()

        monkeypatch.setattr(resumable.ResumableOutput, "write", watched)

    return arm


class PoolInThisProcess:
    def __init__(self, size):
        self.count, self.tasks = size, []

    def size(self):
        return self.count

    def run(self, task, stopped):
        self.tasks.append(pickle.loads(task)[2] or [])
        return remote.perform(task, "cpu")


@pytest.fixture
def spec(words_model, monkeypatch):
    monkeypatch.setattr(remote.gc, "freeze", lambda: None)
    return engine.JobSpec(
        words_model, {"beam": 2}, Options(tokenized=True), threads=1, batch_size=1
    )


def request(*texts):
    lines = Lines.of(texts)
    return engine.Request(lines, lines.weight)


def test_work_in_flight_is_bounded_and_follows_the_number_of_workers(spec, monkeypatch):
    monkeypatch.setattr(remote, "_RECOUNT_SECONDS", 0)
    threads, sizes = [], remote.windows_of
    monkeypatch.setattr(remote, "windows_of", lambda n, *rest: threads.append(n) or sizes(n, *rest))
    pool, lines, read, found = PoolInThisProcess(1), french(1200).splitlines(), [], []
    loads = remote._loaded.cache_info().misses
    shared = remote.RemoteEngine(spec, pool)
    for outputs in shared.outputs(read.append(line) or request(line) for line in lines):
        found += outputs.to_pylist()
        assert len(read) - len(found) <= 9 * pool.count * shared.description.window < len(lines)
        pool.count = 2
    assert found == english(1200).splitlines()
    assert threads == [2, 4]
    assert remote._loaded.cache_info().misses == loads + 1


def test_a_small_input_is_shared_among_all_workers(spec):
    pool = PoolInThisProcess(3)
    (outputs,) = remote.RemoteEngine(spec, pool).outputs(iter([request(*french(9).splitlines())]))
    assert outputs.to_pylist() == english(9).splitlines()
    assert [len(task) for task in pool.tasks if task] == [3, 3, 3]


def test_a_slow_source_gets_each_answer_from_workers(spec):
    answered = threading.Semaphore(0)

    def source():
        for line in ("le", "chat"):
            yield request(line)
            assert answered.acquire(timeout=PATIENCE)

    results = remote.RemoteEngine(spec, PoolInThisProcess(3)).outputs(source())
    assert [answered.release() or each.to_pylist() for each in results] == [["the"], ["cat"]]


def test_a_worker_with_another_model_is_refused(spec):
    shared = remote.RemoteEngine(spec, PoolInThisProcess(1))
    shared.description.fingerprint.values["the model"] += "!"
    remote._loaded.cache_clear()
    with pytest.raises(UserError, match="the model is not the same on every worker"):
        list(shared.outputs(iter([request("le")])))


@pytest.mark.parametrize("is_shared", [True, False])
def test_workers_do_whole_files_where_they_see_them(is_shared, spec, monkeypatch, caplog):
    class Pool(PoolInThisProcess):
        def run(self, task, stopped):
            run, fingerprint, subject = pickle.loads(task)
            if isinstance(subject, remote._File) and not is_shared:
                task = pickle.dumps((run, fingerprint, dataclasses.replace(subject, view=None)))
            return super().run(task, stopped)

    Path("fr").mkdir()
    counts = {"a": 2, "b": 3, "c": 4, "large": 30}
    for name, count in counts.items():
        Path("fr", name).write_bytes(french(count).encode() + b"caf\xe9\n" * (name == "b"))
    pool, reading = Pool(2), Reading(copies_bad_lines=True)
    jobs = list_jobs([Path("fr")], "en", None, None, reading)
    Run(spec, reading, 1 << 20).translate(jobs, cache(lambda: remote.RemoteEngine(spec, pool)))
    for name, count in counts.items():
        assert Path("en", name).read_bytes().removesuffix(b"caf\xe9\n") == english(count).encode()
    sent = sum(len(task) for task in pool.tasks if isinstance(task, Lines))
    assert sent == 30 + (not is_shared)  # the one is blank, and the others' lines are repeats
    assert "1 bad line(s) copied" in caplog.text


def test_a_worker_lets_go_of_a_file_once_its_client_has_gone(spec):
    Path("in").write_text(french(300))
    (job,) = list_jobs([Path("in")], "out", None, None, Reading())
    with pytest.raises(CancelledError):
        Run(spec, Reading(), 1 << 20).on_worker(job, engine.LocalEngine(spec, "cpu"), lambda: True)
    assert load_checkpoint(Path(".out.checkpoint")).position.lines == 256


def test_a_line_takes_its_tree_to_a_worker():
    lines = Lines.of(list(TreeFile.of(["(S (X le) (X chat))"]).paired(["le chat"])))
    assert lines.trees[0].words == ["le", "chat"]
    assert pickle.loads(pickle.dumps(lines)) == lines


def test_a_process_that_only_hands_out_work_imports_no_torch():
    code = "import sys, gpudec.bulk.run, gpudec.bulk.remote; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_gpu_gets_a_worker_unless_some_are_named(monkeypatch):
    monkeypatch.setattr("gpudec.device.runtime.usable_gpus", lambda: [0, 1, 2])
    names = placement.device_names
    assert names("auto") == names("cuda") == ["cuda:0", "cuda:1", "cuda:2"]
    assert (names("cuda:1"), names("cuda:0, cuda:2")) == (["cuda:1"], ["cuda:0", "cuda:2"])


def test_device_workers_share_the_work_and_outlive_one_another(translate, monkeypatch):
    tasks, run = Counter(), devices._Worker.run
    both_busy = threading.Barrier(2, timeout=PATIENCE)

    def counted(self, *arguments):
        """Each worker's second task waits for the other's, and then one of the two dies."""
        tasks[self._process] += 1
        if tasks[self._process] == 2 and both_busy.wait() == 0:
            self._process.kill()
        return run(self, *arguments)

    monkeypatch.setattr(devices._Worker, "run", counted)
    Path("terms.csv").write_text("chat,tomcat\n")
    Path("tm.tsv").write_text("le chat 1\tthe tomcat 1!\n")
    flags = "--device", "cpu,cpu", "--glossary", "terms.csv", "--tm", "tm.tsv", *SMALL_TASKS
    outcome = translate(*flags, "-o", "out", text=french(3000) + "chat\n")
    expected = english(3000).replace("cat", "tomcat").replace("\n", "!\n") + "tomcat\n"
    assert (outcome.status, Path("out").read_text()) == (0, expected)
    assert outcome.err == "warning: the worker on cpu has died: its lines go to the others\n"
    assert len(tasks) == 2
    assert min(tasks.values()) == 2 < max(tasks.values())
    assert all(process.poll() is not None for process in tasks)


def test_a_pool_with_no_worker_left_says_so():
    pool = devices.DevicePool(["cpu"])
    pool._workers[0]._process.kill()
    with pytest.raises(UserError, match="every worker has died"):
        pool.run(b"", threading.Event())


@pytest.fixture
def dask():
    pytest.importorskip("distributed")
    processes = []

    def start(*words):
        common = ["--host", "127.0.0.1", "--scheduler-file", "scheduler.json", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", *words, *common]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_one_process_s_output_though_a_worker_is_killed(
    dask, translate, midway, gpudec, flags, monkeypatch
):
    from distributed import Client

    dask("scheduler", "--port", "0")
    workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    with Client(scheduler_file="scheduler.json", timeout=PATIENCE) as client:
        wait_until(lambda: len(client.nthreads()) == 2)
        address = json.loads(Path("scheduler.json").read_text())["address"]
        Path("tm.tsv").write_text("le chat 77\tstored\n")
        more = ("--format", "moses", "--n-best", 2, "--tm", "tm.tsv", *SMALL_TASKS)
        midway(workers[0].kill)
        outcome = translate(*more, "--scheduler", address, "-o", "out", text=french(2500))
        assert (outcome.status, outcome.err, len(client.nthreads())) == (0, "", 1)
        assert Path("out").read_text() == translate(*more[:6]).out
        assert "\n77 ||| stored ||| " in Path("out").read_text()
        Path("fr").mkdir()
        for name in "ab":
            Path("fr", f"{name}.csv").write_text("t\nle\n")
        with monkeypatch.context() as patch:
            patch.delattr(resumable.ResumableOutput, "write")  # only the worker can write
            patch.delattr(output.Output, "write")
            outcome = gpudec(*flags, "fr", "--column", "t", "-o", "en", "--scheduler", address)
        assert (outcome.status, outcome.err, Path("en/b.csv").read_text()) == (0, "", "t\nthe\n")
        missing = gpudec("translate", "-m", "missing", "-i", "out", "--scheduler", address)
        assert (missing.status, missing.err.count("\n")) == (2, 1)
        assert "no such model" in missing.err


def test_a_local_cluster_needs_no_setting_up(translate, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(placement, "usable_cores", lambda: 1)
    outcome = translate("--scheduler", "local", text=french(50))
    assert (outcome.status, outcome.out, outcome.err) == (0, english(50), "")


def test_a_wrong_address_or_a_missing_extra_gets_one_message(translate, monkeypatch):
    pytest.importorskip("distributed")
    outcome = translate("--scheduler", "nonsense://", text="le\n")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "no scheduler at" in outcome.err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[cluster]"' in translate("--scheduler", "local").err
