import contextvars
import gc
import itertools
import queue
import random
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from gpudec.stream.batches import Batching
from gpudec.stream.workers import Workers

PATIENCE = 20  # seconds, which only a failing test spends


def batching(threads, batch_size=4):
    return Batching(SimpleNamespace(max_length=100), 1, threads, batch_size)


def workers(work=lambda lines: lines, threads=2, batch_size=4):
    return Workers(
        batching(threads, batch_size),
        lambda lines, stopped: work(lines),
        lambda lines: list(map(len, lines)),
    )


def flat(windows):
    return [result for window in windows for result in window]


def own_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("gpudec-")]


def random_lines(count):
    rng = random.Random(1)
    return [f"{number}{'x' * rng.randrange(60)}" for number in range(count)]


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert not own_threads()


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 3, 3000])
def test_results_keep_the_order_of_the_lines(threads, count):
    lines, interval = random_lines(count), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        assert workers(threads=threads).map(lines) == lines
        assert flat(workers(threads=threads).stream(lines)) == lines
    finally:
        sys.setswitchinterval(interval)


def test_a_window_is_sorted_into_full_batches_with_the_longest_first():
    batches = []
    workers(lambda lines: batches.append(lines) or lines, threads=1).map(random_lines(100))
    lengths = [len(line) for line in flat(batches)]
    assert lengths == sorted(lengths, reverse=True)
    assert {len(batch) for batch in batches} == {4}


def test_even_a_few_lines_use_every_thread():
    meeting = threading.Barrier(3, timeout=PATIENCE)

    def work(lines):
        meeting.wait()
        return [threading.get_ident()] * len(lines)

    assert len(set(workers(work, threads=3, batch_size=100).map(random_lines(6)))) == 3


@pytest.mark.parametrize(("threads", "count"), [(1, 10), (2, 1)])
def test_no_thread_is_started_where_it_could_not_help(threads, count):
    run = workers(lambda lines: [threading.get_ident()] * len(lines), threads)
    assert run.map(random_lines(count)) == [threading.get_ident()] * count


def test_a_slow_batch_does_not_keep_other_threads_from_later_windows():
    lines = random_lines(1000)
    later_line, reached = lines[2 * batching(2).full_window()], threading.Event()

    def work(batch):
        if later_line in batch:
            reached.set()
        elif lines[0] in batch:
            assert reached.wait(PATIENCE)
        return batch

    assert flat(workers(work).stream(lines)) == lines


def test_the_first_window_is_small_and_later_ones_are_full():
    sizes = [len(window) for window in workers().stream(random_lines(3000))]
    assert sizes[0] <= 8
    assert max(sizes) >= batching(2).full_window()


def test_a_source_that_waits_for_each_answer_gets_it():
    answers = queue.Queue()

    def source():
        for line in random_lines(200):
            yield line
            assert answers.get(timeout=PATIENCE) == [line]

    for window in workers(threads=3).stream(source()):
        answers.put(window)
    assert answers.empty()


@pytest.mark.parametrize(("length", "most"), [(0, 2000), (60, 1100), (100_000, 11)])
def test_read_ahead_is_lazy_and_bounded_by_lines_and_by_size(length, most):
    read = itertools.count()
    stream = workers().stream("x" * length for _ in read)
    assert not own_threads()
    taken = sum(len(next(stream)) for _ in range(6))
    time.sleep(0.05)
    stream.close()
    assert 2 <= next(read) - taken <= most


def test_an_error_in_the_source_comes_after_the_lines_before_it():
    def source():
        yield from random_lines(500)
        raise KeyError("the source's own")

    results = []
    with pytest.raises(KeyError, match="own"):
        for window in workers().stream(source()):
            results += window
    assert results == random_lines(500)


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        workers(lambda lines: [1 / len(line) for line in lines]).map([*random_lines(500), ""])
    with pytest.raises(ZeroDivisionError):
        Workers(batching(2), lambda lines, stopped: lines, lambda lines: 1 / 0).map(["a"])


def test_an_abandoned_stream_ends_its_threads():
    stream = workers().stream(itertools.repeat("a"))
    next(stream)
    assert own_threads()
    del stream
    gc.collect()
    assert not own_threads()


def test_a_reader_that_was_waiting_takes_one_line_and_ends():
    source, is_waiting = queue.Queue(), threading.Event()

    def lines():
        yield "a"
        is_waiting.set()
        yield from iter(source.get, None)

    stream = workers().stream(lines())
    assert next(stream) == ["a"]
    assert is_waiting.wait(PATIENCE)
    stream.close()
    (reader,) = own_threads()
    source.put("b")
    source.put("c")
    reader.join(PATIENCE)
    assert source.get_nowait() == "c"


def test_the_source_sees_the_callers_context():
    variable = contextvars.ContextVar("variable")
    variable.set("set")
    assert flat(workers().stream(variable.get() for _ in range(1))) == ["set"]
