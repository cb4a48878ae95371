import contextvars
import gc
import itertools
import queue
import random
import sys
import threading
import time

import numpy as np
import pytest

from gpudec.stream.batches import Batching
from gpudec.stream.lines import line_weight, windows_of
from gpudec.stream.workers import Workers, on_threads

PATIENCE = 20  # seconds, which only a failing test spends


def workers(work=lambda lines: lines, threads=2, batch_size=4):
    """`work` is given batches, of windows of up to 48."""

    def in_batches(lines, crew):
        size = min(batch_size, -(-len(lines) // crew.free_threads()))
        return flat(crew.share(work, [lines[a : a + size] for a in range(0, len(lines), size)]))

    return Workers(windows_of(threads, batch_size, 48 * batch_size), in_batches, line_weight)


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
        assert flat(workers(threads=threads).map(lines)) == lines
        assert flat(workers(threads=threads).stream(lines)) == lines
    finally:
        sys.setswitchinterval(interval)


def test_a_window_is_sorted_into_full_batches_with_the_longest_first():
    lengths = np.array([len(line) for line in random_lines(100)])
    batches = Batching(None, 1, 1, batch_size=4).cut(lengths)
    assert sorted(flat(batches)) == list(range(100))
    assert lengths[flat(batches)].tolist() == sorted(lengths, reverse=True)
    assert {len(batch) for batch in batches} == {4}


def test_even_a_few_lines_use_every_thread():
    meeting = threading.Barrier(3, timeout=PATIENCE)

    def work(lines):
        meeting.wait()
        return [threading.get_ident()] * len(lines)

    assert len(set(flat(workers(work, threads=3, batch_size=100).map(random_lines(6))))) == 3


def test_one_thread_is_the_callers():
    assert on_threads(1, lambda *_: threading.get_ident(), "ab") == [threading.get_ident()] * 2


def test_a_slow_batch_does_not_keep_other_threads_from_later_windows():
    lines = random_lines(1000)
    later_line, reached = lines[400], threading.Event()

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
    assert max(sizes) >= 192


def test_a_source_that_waits_for_each_answer_gets_it():
    answers = queue.Queue()

    def source():
        for line in random_lines(200):
            yield line
            assert answers.get(timeout=PATIENCE) == [line]

    for window in workers(threads=3).stream(source()):
        answers.put(window)
    assert answers.empty()


@pytest.mark.parametrize(("length", "most"), [(0, 2400), (60, 1300), (100_000, 11)])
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


@pytest.mark.parametrize("place", [0, 250, 500])
def test_an_error_in_a_worker_reaches_the_caller(place):
    lines = random_lines(500)
    lines.insert(place, "")
    with pytest.raises(ZeroDivisionError):
        list(workers(lambda lines: [1 / len(line) for line in lines]).map(lines))


def test_an_error_in_a_helper_reaches_the_caller():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def work(_, crew):
        owner = threading.get_ident()
        return crew.share(lambda _: (meeting.wait(), 1 / (threading.get_ident() == owner)), "ab")

    with pytest.raises(ZeroDivisionError):
        on_threads(2, work, [None])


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
