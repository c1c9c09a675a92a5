"""The frame configuration that every other part names."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from .arrays import decibels, from_decibels
from .checks import check_name, check_number, check_whole
from .constellation import CONSTELLATIONS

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
    """The grid, pilot, guard and constellation of a frame. The defaults are preset `paper`.

    m, n: delay and Doppler bins. A grid is X[k, l], of shape (n, m).
    spacing: subcarrier spacing in Hz.
    carrier: in Hz; it only converts between speed and Doppler.
    l_max, k_max: the largest delay (samples) and Doppler (bins) that the guard covers.
    eta: extra guard rows on each side, for the spread of a fractional Doppler.
    prefix: cyclic prefix in samples; None means l_max.
    pilot_rows, pilot_columns: size of the pilot block in Doppler and delay.
    pilot_db: energy of all pilots over a data symbol's; None means what the guard frees.
    guard: "reduced", or "full" to clear every Doppler bin of the pilot's delays.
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
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        check_name("guard", self.guard, GUARDS)
        check_name("constellation", self.constellation, CONSTELLATIONS)
        self._check_fit()

    def _check_fit(self) -> None:
        m, n = self.m, self.n
        if m * n > MAX_CELLS:
            shorter = f"n <= {MAX_CELLS // m}" if m <= MAX_CELLS // 2 else "a smaller m"
            raise ValueError(
                f"a {n} x {m} grid is over the limit of {MAX_CELLS} cells: use {shorter}"
            )
        rows, columns = self.guard_shape
        if columns > m:
            raise ValueError(
                f"the guard needs {columns} delay bins and m is {m}: "
                f"use m >= {columns}{_or_at_most('l_max', (m - self.pilot_columns) // 2)}"
            )
        window = 2 * self.k_max + self.pilot_rows
        if self.guard == "full" and window > n:
            raise ValueError(
                f"k_max = {self.k_max} needs {window} Doppler bins and n is {n}: "
                f"use n >= {window}{_or_at_most('k_max', (n - self.pilot_rows) // 2)}"
            )
        if rows > n:
            largest = (n - self.pilot_rows - 2 * self.eta) // 4
            raise ValueError(
                f"the guard needs {rows} Doppler bins and n is {n}: use n >= {rows}"
                f"{_or_at_most('k_max', largest)}{' or the full guard' * (window <= n)}"
            )
        if self.data_symbols == 0:
            raise ValueError(f"the guard leaves no room for data: use m >= {m + 1}")
        if not self.l_max <= self.prefix_length <= m * n:
            raise ValueError(
                f"the prefix is {self.prefix} samples and must cover l_max: "
                f"use a prefix from {self.l_max} to {m * n}"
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
    def shape(self) -> tuple[int, int]:
        return self.n, self.m

    @property
    def cells(self) -> int:
        return self.m * self.n

    @property
    def guard_shape(self) -> tuple[int, int]:
        """Rows and columns that carry no data, the pilot's included."""
        reduced = 2 * (2 * self.k_max + self.eta) + self.pilot_rows
        return self.n if self.guard == "full" else reduced, 2 * self.l_max + self.pilot_columns

    @property
    def pilot_energy(self) -> float:
        if self.pilot_db is None:
            return float(self.cells - self.data_symbols)
        return from_decibels(self.pilot_db)

    @property
    def prefix_length(self) -> int:
        return self.l_max if self.prefix is None else self.prefix

    @property
    def frame_length(self) -> int:
        """Samples in a frame, with its prefix."""
        return self.cells + self.prefix_length

    @property
    def data_symbols(self) -> int:
        rows, columns = self.guard_shape
        return self.cells - rows * columns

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
        return (
            f"{self.n} x {self.m} {self.constellation}: {self.data_bits} bits in "
            f"{self.frame_seconds * 1e3:.3g} ms at {self.sample_rate / 1e6:.4g} M symbols/s, "
            f"{self.overhead:.1%} overhead, pilot {decibels(self.pilot_energy):.1f} dB; covers "
            f"{self.l_max / self.sample_rate * 1e6:.3g} us and {self.max_speed:.0f} km/h "
            f"at {self.carrier / 1e9:.4g} GHz"
        )


def _or_at_most(name: str, largest: int) -> str:
    return f" or {name} <= {largest}" if largest >= 0 else ""


# The air presets' pilots take about a tenth of the power, and stay below the data's peaks.
PRESETS = {
    "paper": FrameConfig(),
    "air": FrameConfig(l_max=22, k_max=18, eta=3, pilot_db=31.4),
    "air-short": FrameConfig(n=32, l_max=22, k_max=5, eta=2, pilot_db=25.4),
    "air-1m": FrameConfig(m=40, spacing=12.5e3, l_max=10, k_max=21, eta=2, pilot_db=31.4),
    "air-wide": FrameConfig(m=512, l_max=66, k_max=19, eta=3, pilot_db=31.4),
}


def frame_config(preset: str = "paper", **changes: Any) -> FrameConfig:
    """The configuration that blocks take: a preset, with any of FrameConfig's fields changed."""
    return FrameConfig.preset(preset, **changes)


def checked_config(config: object) -> FrameConfig:
    if not isinstance(config, FrameConfig):
        raise ValueError(f"config is {config!r}: pass the result of otfs_sbl.frame_config()")
    return config
