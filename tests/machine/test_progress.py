"""What a long stage shows, and that it watches the memory."""

import io
import sys
import threading
import time

import pytest
from helpers import cli

import lce
from lce.runtime import machine, progress
from lce.runtime.progress import showing, stage, steps


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def screen(self):
        """The lines as they look once each carriage return has had its effect."""
        lines = []
        for line in self.getvalue().split("\n"):
            seen = ""
            for part in line.split("\r"):
                seen = part + seen[len(part) :]
            lines.append(seen.rstrip())
        return lines


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.0)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.002)


def wait_for(stream, text):
    deadline = time.monotonic() + 60
    while text not in stream.getvalue():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_nested_stages_share_a_line_and_make_way_for_messages(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with showing(True):
        wait_for(terminal, "working: ")
        with showing(True), stage("outer " * 30), stage("inner", 4) as advance:
            advance(3)
            wait_for(terminal, "outer , inner:  75%")
            print("note", file=sys.stderr)
        for _ in steps([1], "later"):
            wait_for(terminal, "\rlater: ")
    assert terminal.screen() == ["note", ""] and sys.stderr is terminal
    assert max(map(len, terminal.getvalue().split("\r"))) < 80


def test_the_clock_runs_during_one_long_step(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with showing(True), stage("stuck", 5):
        wait_for(terminal, "stuck: 00:01 gone")


def test_a_log_gets_whole_lines(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with showing(True):
        wait_for(log, "gone\n")
    assert log.getvalue().startswith("lce: working: ") and "\r" not in log.getvalue()


@pytest.mark.parametrize(("shown", "delay"), [(False, 0), (True, 1000)])
def test_nothing_is_shown_unasked_or_early(monkeypatch, shown, delay):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_DELAY", delay)
    with showing(shown), stage("quiet"):
        time.sleep(0.02)
    assert terminal.getvalue() == ""


@pytest.mark.parametrize("fault", ["missing", "closed", "full"])
def test_standard_error_does_not_matter(monkeypatch, fault):
    class Full(Terminal):
        def write(self, text):
            raise OSError(28, "No space left on device")

    closed, crashes = io.StringIO(), []
    closed.close()
    monkeypatch.setattr(threading, "excepthook", crashes.append)
    monkeypatch.setattr(sys, "stderr", {"missing": None, "closed": closed, "full": Full()}[fault])
    with showing(True):
        time.sleep(0.02)
        assert list(lce.gap("tfim", 2, progress=True)[0]) == [1, -2, 0]
    assert not crashes


def test_a_stage_stops_before_the_memory_is_gone(monkeypatch):
    monkeypatch.setattr(progress, "_CHECK_SECONDS", -1)
    with pytest.raises(lce.LceError, match="filling needs more"):
        for step in steps(range(9), "filling"):
            monkeypatch.setattr(machine, "free_memory", lambda step=step: (5 - step) * 2**28)
    assert step == 5


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (
            "gap tfim --order 6",
            ["trial run", "finding clusters", "laying out", "solving", "order 6"],
        ),
        ("effective-operator tfim --order 2", ["solving", "listing pcst words"]),
        ("clusters square --bonds 3", ["finding clusters", "embedding"]),
        ("coefficients --energies=-2,0,2 --order 3", ["flow equation", "reconstructing"]),
        ("coefficients --energies=-1,1,I --order 2", ["words of length 2"]),
    ],
)
def test_commands_name_their_stages(monkeypatch, capsys, command, names):
    seen, check = [], progress.require_memory

    def note(size, description):
        seen.extend([description] * bool(progress._stages.get()))
        check(size, description)

    monkeypatch.setattr(progress, "_CHECK_SECONDS", -1)
    monkeypatch.setattr(progress, "require_memory", note)
    assert cli(capsys, command)[0] == 0
    assert [name for name in names if not any(name in text for text in seen)] == []


def test_the_time_left_ignores_the_first_step_and_waits_for_a_telling_share(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    current = progress._Stage("solving", 1000, start=0.0)
    clock[0], current.done, current.first = 30.0, 1, (30.0, 1)
    assert "left" not in current.meter()
    clock[0], current.done = 40.0, 101
    assert "01:29 left" in current.meter()
