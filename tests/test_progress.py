import io
import sys
import threading

import pytest

import statsmodels_polyssm as pssm
from statsmodels_polyssm import _progress


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.written = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        if "Fitting" in text:
            self.written.set()
        return super().write(text)


def shown(monkeypatch, terminal, work):
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    work(screen)
    return screen.getvalue()


def study(_, **options):
    pssm.CIR(dt=1 / 12).monte_carlo([1, 0.05, 0.1], 200, 2, rng=0, **options)


def test_a_long_fit_says_what_it_does_and_clears_its_line(monkeypatch, tbill):
    def work(screen):
        pssm.CIR(tbill).fit(callback=lambda _: screen.written.wait(30))

    text = shown(monkeypatch, True, work)
    assert "\rFitting" in text
    assert text.endswith(" \r")


def test_bars_are_for_people(monkeypatch):
    study(None, progress=False)
    assert "fit/s" in shown(monkeypatch, True, study)
    assert "fit" not in shown(monkeypatch, True, lambda s: study(s, progress=False))
    assert not shown(monkeypatch, False, study)


def test_all_of_it_can_be_silenced(monkeypatch):
    pssm.set_progress(False)
    try:
        assert not shown(monkeypatch, True, study)
    finally:
        pssm.set_progress(True)
    with pytest.raises(TypeError, match="True or False"):
        pssm.set_progress("no")
