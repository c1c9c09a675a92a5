"""Draws the pictures of docs/primer.md: .venv/bin/python scripts/primer_figures.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.sim.figures.styles import colour_of
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

FRAME = dsp.FrameConfig(m=32, n=32, l_max=5, k_max=4, eta=2)
GAINS, DELAYS = np.array([0.75, 0.55j, -0.37]), np.array([0.0, 2, 5])
WHOLE_BINS, BETWEEN_BINS = np.array([1.0, -3, 4]), np.array([1.3, -2.6, 3.5])
PILOT_ROW, PILOT_COLUMN = dsp.pilot_position(FRAME)
DELAY_DOPPLER = {"xlabel": "delay bin", "ylabel": "Doppler bin"}
rng = np.random.default_rng(1)


def panels(count):
    figure = Figure((10, 3.1), constrained_layout=True)
    return figure, figure.subplots(1, count)


def show(axes, cells, title, floor=-40, top=0, **labels):
    levels = 20 * np.log10(np.maximum(abs(cells), 1e-9))
    axes.set(title=title, **(labels or DELAY_DOPPLER))
    return axes.imshow(levels, vmin=floor, vmax=top, origin="lower", aspect="auto")


def through(body, dopplers, noise=0.0):
    """The three paths, and noise of that variance."""
    prefix, channel = FRAME.prefix_length, dsp.Channel(GAINS, DELAYS, dopplers)
    samples = channel.apply(np.append(body[-prefix:], body), FRAME)[prefix:]
    return samples + np.sqrt(noise / 2) * rng.standard_normal(2 * len(body)).view(complex)


def received(grid, dopplers, noise=0.0):
    return dsp.demodulate(through(dsp.modulate(grid), dopplers, noise), FRAME.shape)


def frame():
    return dsp.build_grid(dsp.map_bits(rng.integers(0, 2, FRAME.data_bits), FRAME), FRAME)


def cells(*places):
    grid = np.zeros(FRAME.shape, complex)
    grid[tuple(np.transpose(places))] = 1
    return grid


def draw_grid():
    figure, (left, middle, right) = panels(3)
    show(left, cells((2, 9)), "One symbol on the grid ...")
    samples = dsp.modulate(cells((2, 9)))
    middle.vlines(np.arange(len(samples)), 0, samples.real)
    middle.axhline(0, color="grey", linewidth=0.5)
    middle.set(title="... is a train of pulses ...", xlabel="sample", ylabel="real part")
    spectra = np.fft.fft(samples.reshape(FRAME.shape), norm="ortho").T
    right.set(title="... that fills the frame", xlabel="OFDM symbol", ylabel="subcarrier")
    waves = right.imshow(spectra.real, cmap="coolwarm", origin="lower", aspect="auto")
    figure.colorbar(waves, label="real part")
    return figure


def draw_doppler():
    figure, (left, middle, right) = panels(3)
    time, frequency = np.ogrid[: FRAME.n, : FRAME.m]
    response = sum(
        gain * np.exp(2j * np.pi * (doppler * time / FRAME.n - delay * frequency / FRAME.m))
        for gain, delay, doppler in zip(GAINS, DELAYS, WHOLE_BINS, strict=True)
    )
    show(left, response.T, "OFDM: each cell fades", xlabel="OFDM symbol", ylabel="subcarrier")
    tone = np.exp(2j * np.pi * 16 * np.arange(FRAME.cells) / FRAME.m)
    for dopplers, style, name in ((0 * WHOLE_BINS, "s", "at rest"), (WHOLE_BINS, "o", "moving")):
        spectra = np.fft.fft(through(tone, dopplers).reshape(FRAME.shape))
        levels = np.mean(abs(spectra) ** 2, axis=0)
        middle.plot(10 * np.log10(levels / levels.max() + 1e-5), style, markersize=4, label=name)
    middle.set(title="OFDM: a subcarrier leaks", xlabel="subcarrier", ylabel="dB")
    middle.legend()
    places = (7, 4), (22, 20)
    show(right, received(cells(*places), WHOLE_BINS), "OTFS: the same echoes for all")
    right.plot(*np.transpose(places)[::-1], "wx", label="two symbols as sent")
    right.legend(loc="lower right", fontsize="small", facecolor="grey", labelcolor="white")
    figure.colorbar(right.images[0], label="dB")
    return figure


def draw_pilot():
    figure, (left, middle, right) = panels(3)
    sent = frame()
    roles = dsp.data_mask(FRAME) + 2 * cells((PILOT_ROW, PILOT_COLUMN)).real
    colours = ListedColormap(["white", "lightsteelblue", "crimson"])
    left.imshow(roles, cmap=colours, origin="lower", aspect="auto")
    for name, place in (("data", (4.5, 16)), ("guard", (16, 23)), ("pilot", (16, 13.5))):
        left.text(*place, name, ha="center", va="center")
    left.set(title="Sent", **DELAY_DOPPLER)
    show(middle, received(sent, WHOLE_BINS, 0.01), "Received: Dopplers on bins", -20, 25)
    show(right, received(sent, BETWEEN_BINS, 0.01), "Received: Dopplers between bins", -20, 25)
    figure.colorbar(right.images[0], label="dB over a data symbol")
    return figure


def draw_estimates():
    """One frame at 6 dB. The titles give the mean error over 200."""
    figure, axes = panels(4)
    methods = "ifsbl", "ifsbl-t", "ifsbl-t", "ifsbl-t-offgrid"
    cases = [(WHOLE_BINS, "on bins")] * 2 + [(BETWEEN_BINS, "between bins")] * 2
    for panel, method, (dopplers, case) in zip(axes, methods, cases, strict=True):
        grids = (received(frame(), dopplers, 0.25) for _ in range(200))
        estimates = [dsp.estimate_channel(grid, FRAME, method) for grid in grids]
        truth, found = dsp.Channel(GAINS, DELAYS, dopplers), estimates[0]
        error = 10 * np.log10(np.mean([dsp.nmse(truth, it, FRAME) for it in estimates]))
        panel.scatter(found.delays, found.dopplers, 250 * abs(found.gains), colour_of(method))
        panel.plot(DELAYS, dopplers, "k+", markersize=16)
        panel.set_title(f"{method}\n{case}: NMSE {error:.0f} dB", fontsize="medium")
        panel.set(xlim=(-0.7, 5.7), ylim=(-5, 5), **DELAY_DOPPLER)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs/images")
    for draw in (draw_grid, draw_doppler, draw_pilot, draw_estimates):
        draw().savefig(folder / f"primer-{draw.__name__.removeprefix('draw_')}.png", dpi=90)
