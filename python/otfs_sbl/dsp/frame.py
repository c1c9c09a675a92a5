"""The frame configuration that every other part names."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from .arrays import decibels
from .checks import check_name, check_number, check_whole
from .constellation import CONSTELLATIONS
from .pilots import PILOTS, Layout
from .waveforms import WAVEFORMS, waveform_of

MAX_CELLS = 2**22
GUARDS = ("reduced", "full")
_LIGHT_KMH = 299_792_458 * 3.6

_WHOLE_FIELDS = {
    "m": (8, MAX_CELLS),
    "n": (2, MAX_CELLS),
    "l_max": (0, 1024),
    "k_max": (0, 512),
    "eta": (0, 64),
    "pilot_rows": (1, 16),
    "pilot_columns": (1, 16),
}


@dataclass(frozen=True, kw_only=True)
class FrameConfig:
    """A frame's waveform, grid, pilot and constellation. The defaults are preset `paper`.

    m, n: delay and Doppler bins. A grid is X[k, l], of shape (n, m).
    spacing: subcarrier spacing in Hz.
    carrier: in Hz; it only converts between speed and Doppler.
    l_max, k_max: the largest delay (samples) and Doppler (bins) that the guard covers.
    eta: extra guard rows on each side, for the spread of a fractional Doppler.
    prefix: samples in each cyclic prefix or run of zeros; None means l_max.
    pilot_rows, pilot_columns: size of the pilot block in Doppler and delay.
    pilot_db: energy of all pilots over a data symbol's; None means what the guard frees.
    guard: "reduced", or "full" to clear every Doppler bin of the pilot's delays.
    waveform: "rcp" (a prefix a frame), "cp" (one a block), "zp", "rzp" (zeros) or "ofdm".
    pilot: "embedded", "spread" (a flat envelope) or "superimposed" (no guard).
    subcarriers: of OFDM, in the same bandwidth and frame time; None means m.
    """

    m: int = 128
    n: int = 128
    spacing: float = 15e3
    carrier: float = 4e9
    l_max: int = 20
    k_max: int = 16
    eta: int = 5
    prefix: int | None = None
    pilot_rows: int = 1
    pilot_columns: int = 1
    pilot_db: float | None = None
    guard: str = "reduced"
    constellation: str = "4qam"
    waveform: str = "rcp"
    pilot: str = "embedded"
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        clean: dict[str, float] = {
            name: check_whole(name, getattr(self, name), *limits)
            for name, limits in _WHOLE_FIELDS.items()
        }
        clean["spacing"] = check_number("spacing", self.spacing, 1e-3, 1e9)
        clean["carrier"] = check_number("carrier", self.carrier, 1, 1e13)
        if self.prefix is not None:
            clean["prefix"] = check_whole("prefix", self.prefix, 0, MAX_CELLS)
        if self.pilot_db is not None:
            clean["pilot_db"] = check_number("pilot_db", self.pilot_db, -20, 70)
        if self.subcarriers is not None:
            clean["subcarriers"] = check_whole("subcarriers", self.subcarriers, 8, MAX_CELLS)
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        check_name("guard", self.guard, GUARDS)
        check_name("constellation", self.constellation, CONSTELLATIONS)
        check_name("waveform", self.waveform, WAVEFORMS)
        check_name("pilot", self.pilot, PILOTS)
        self._check_fit()

    def _check_fit(self) -> None:
        m, n = self.m, self.n
        if m * n > MAX_CELLS:
            shorter = f"n <= {MAX_CELLS // m}" if m <= MAX_CELLS // 2 else "a smaller m"
            raise ValueError(
                f"a {n} x {m} grid is over the limit of {MAX_CELLS} cells: use {shorter}"
            )
        # Asking for the waveform also checks that its pilots fit.
        waveform = waveform_of(self)
        longest = waveform.shape[1] if waveform.first else m * n
        if not self.l_max <= self.padding <= longest:
            raise ValueError(
                f"the prefix is {self.padding} samples and must cover l_max: "
                f"use a prefix from {self.l_max} to {longest}"
            )
        if waveform.body_length > MAX_CELLS + self.padding:
            raise ValueError(
                f"with its prefixes the frame is over the limit of {MAX_CELLS} samples: "
                f"use n <= {MAX_CELLS // waveform.stride}"
            )

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "FrameConfig":
        """A named configuration, with any fields changed."""
        check_name("preset", name, PRESETS)
        return PRESETS[name].replace(**changes)

    def replace(self, **changes: Any) -> "FrameConfig":
        for name in changes:
            check_name("frame setting", name, [field.name for field in dataclasses.fields(self)])
        return dataclasses.replace(self, **changes)

    @property
    def layout(self) -> Layout:
        return waveform_of(self).layout

    @property
    def shape(self) -> tuple[int, int]:
        """Of the grid: (n, m), or OFDM's symbols and subcarriers."""
        return waveform_of(self).shape

    @property
    def grid_size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells(self) -> int:
        """M * N. A Doppler bin is one cycle in this many samples, whatever the waveform."""
        return self.m * self.n

    @property
    def guard_shape(self) -> tuple[int, int]:
        """Rows and columns of the pilot's guard, the pilot's included."""
        return self.layout.guard_shape

    @property
    def pilot_energy(self) -> float:
        return self.layout.pilot_energy

    @property
    def padding(self) -> int:
        """Samples in each cyclic prefix or run of zeros."""
        return self.l_max if self.prefix is None else self.prefix

    @property
    def prefix_length(self) -> int:
        """Samples before the body. Only waveform rcp has any."""
        return waveform_of(self).prefix_length

    @property
    def body_length(self) -> int:
        """Samples in a frame after its prefix, with the blocks' own prefixes or zeros."""
        return waveform_of(self).body_length

    @property
    def frame_length(self) -> int:
        """Samples in a frame, with its prefix."""
        return self.body_length + self.prefix_length

    @property
    def data_symbols(self) -> int:
        return self.layout.data_symbols

    @property
    def data_bits(self) -> int:
        return self.data_symbols * CONSTELLATIONS[self.constellation].bits

    @property
    def overhead(self) -> float:
        """The share of a frame's time that goes to pilot, guard and prefix."""
        return 1 - self.data_symbols / self.frame_length

    @property
    def sample_rate(self) -> float:
        """At one sample a symbol. The air format runs at twice this."""
        return self.m * self.spacing

    @property
    def frame_seconds(self) -> float:
        return self.frame_length / self.sample_rate

    @property
    def doppler_resolution(self) -> float:
        """Hz in a Doppler bin."""
        return self.spacing / self.n

    @property
    def max_speed(self) -> float:
        """The km/h that k_max covers."""
        return self.k_max * self.doppler_resolution / self.carrier * _LIGHT_KMH

    def doppler_bins(self, speed: float) -> float:
        """The largest Doppler at a speed in km/h."""
        return speed / _LIGHT_KMH * self.carrier / self.doppler_resolution

    def __str__(self) -> str:
        kind = {self.waveform: "", self.pilot: " pilot"}
        unusual = "".join(f", {k}{v}" for k, v in kind.items() if k not in ("rcp", "embedded"))
        rows, columns = self.shape
        return (
            f"{rows} x {columns} {self.constellation}{unusual}: {self.data_bits} bits in "
            f"{self.frame_seconds * 1e3:.3g} ms at {self.sample_rate / 1e6:.4g} M symbols/s, "
            f"{self.overhead:.1%} overhead, pilot {decibels(self.pilot_energy):.1f} dB; covers "
            f"{self.l_max / self.sample_rate * 1e6:.3g} us and {self.max_speed:.0f} km/h "
            f"at {self.carrier / 1e9:.4g} GHz"
        )


# The air presets' pilots take about a tenth of the power, and stay below the data's peaks.
PRESETS = {
    "paper": FrameConfig(),
    "air": FrameConfig(l_max=22, k_max=18, eta=3, pilot_db=31.4),
    "air-short": FrameConfig(n=32, l_max=22, k_max=5, eta=2, pilot_db=25.4),
    "air-1m": FrameConfig(m=40, spacing=12.5e3, l_max=10, k_max=21, eta=2, pilot_db=31.4),
    "air-wide": FrameConfig(m=512, l_max=66, k_max=19, eta=3, pilot_db=31.4),
    "air-15m": FrameConfig(m=512, spacing=30e3, l_max=120, k_max=10, eta=3, pilot_db=31.4),
}


def frame_config(preset: str = "paper", **changes: Any) -> FrameConfig:
    """The configuration that blocks take: a preset, with any of FrameConfig's fields changed."""
    return FrameConfig.preset(preset, **changes)


def checked_config(config: object) -> FrameConfig:
    if not isinstance(config, FrameConfig):
        raise ValueError(f"config is {config!r}: pass the result of otfs_sbl.frame_config()")
    return config
