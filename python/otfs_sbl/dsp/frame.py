"""The frame configuration that every other part names."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from . import plugins
from .arrays import Array
from .checks import check_name
from .constellation import CONSTELLATIONS
from .methods import Method
from .options import option, options_of
from .pilots import PILOTS, Layout
from .settings import FrameSettings
from .units import quantity
from .waveforms import WAVEFORMS, Waveform, build_waveform, waveform_class

_CLEAR_OF_ZERO = 1.1  # a filter must part audio from its mirror image below 0 Hz


@dataclass(frozen=True, kw_only=True, eq=False)
class FrameConfig(FrameSettings):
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
    waveform: "rcp" (a prefix a frame), "cp" (one a block), "zp", "rzp" (zeros), "zak",
        "afdm" or "ofdm". Your own is a `Waveform` class or "file.py:Class". A `Method` gives any
        of them parameters. It is kept as text.
    pilot: "embedded", "spread" (a flat envelope), "superimposed" (no guard) or "none".
    subcarriers: of OFDM, in the same bandwidth and frame time; None means m.
    roll_off: of the root-raised-cosine pulse; None means the waveform's own, usually 0.25.
    air_format: 1, or 2, whose bursts announce their guard and length.
    peak_db: where format 2 cuts a burst's peaks, over its mean power; None leaves them.
    preamble, preambles: the symbols in each part of a preamble, and the most that a burst has.
    default_rate: the code rate of a transmitter that is given none.
    offset_limit, clock_limit: the carrier offset in Hz and the clock offset in ppm to expect.
    centre: in Hz. With it, the signal is real audio around that frequency.
    wave_speed: in m/s, if that audio itself travels. Motion then stretches its time.
    """

    waveform: Any = option("rcp", "Waveform", "what is sent", choices=WAVEFORMS, own="Class")
    pilot: str = option("embedded", "Pilot", "the known symbols", choices=PILOTS)

    def __post_init__(self) -> None:
        super().__post_init__()
        method = Method.of(self.waveform)
        if method.label:
            raise ValueError("a waveform is named by its class and its settings: leave out label")
        source = plugins.register(method.source) if callable(method.source) else method.source
        text = repr(Method(source, **method.parameters))
        object.__setattr__(self, "waveform", text)
        waveform_of(self)  # building it checks that everything fits
        if self.centre and self.centre < (least := _CLEAR_OF_ZERO * self.bandwidth / 2):
            raise ValueError(
                f"a signal {quantity(self.bandwidth, 'Hz')} wide cannot lie at {self.centre:g} Hz: "
                f"use a centre of {math.ceil(least)} Hz or more"
            )

    @cached_property
    def _waveform(self) -> Waveform:
        return build_waveform(FrameSettings(**self.__getstate__()))

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds the waveform for itself."""
        return {name: getattr(self, name) for name in options_of(FrameConfig)}

    def __deepcopy__(self, _: object) -> "FrameConfig":
        """It is frozen, and a copy would build the waveform again."""
        return self

    def __eq__(self, other: object) -> bool:
        """A waveform's class may have been edited since, under the same name."""
        return isinstance(other, FrameConfig) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        """Worked out once, since every frame looks tables up by its configuration."""
        return *self.__getstate__().values(), type(self._waveform)

    @cached_property
    def _hash(self) -> int:
        return hash((self.m, self.n, self.l_max, self.k_max, self.constellation, self.pilot_db))

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "FrameConfig":
        """A named configuration, with any fields changed."""
        check_name("preset", name, PRESETS)
        return PRESETS[name].replace(**changes)

    def replace(self, **changes: Any) -> "FrameConfig":
        for name in changes:
            check_name("frame setting", name, options_of(FrameConfig))
        if "waveform" in changes:  # it inherits no setting that it does not have
            kind = waveform_class(changes["waveform"])
            unused = [name for name in kind.limited if not kind.takes(name, getattr(self, name))]
            changes = {name: getattr(FrameConfig, name) for name in unused} | changes
        return dataclasses.replace(self, **changes)

    @property
    def layout(self) -> Layout:
        return self._waveform.layout

    @property
    def shape(self) -> tuple[int, int]:
        """Of the grid: (n, m), or OFDM's symbols and subcarriers."""
        return self._waveform.shape

    @property
    def grid_size(self) -> int:
        return math.prod(self.shape)

    @property
    def guard_shape(self) -> tuple[int, int]:
        """Rows and columns of the pilot's guard, the pilot's included."""
        return self.layout.guard_shape

    @property
    def pilot_energy(self) -> float:
        return self.layout.pilot_energy

    @property
    def prefix_length(self) -> int:
        """Samples before the body. A waveform that pads its blocks has none."""
        return self._waveform.prefix_length

    @property
    def body_length(self) -> int:
        """Samples in a frame after its prefix, with the blocks' own prefixes or zeros."""
        return self._waveform.body_length

    @property
    def excess_band(self) -> float:
        """The roll-off in use."""
        return self._waveform.excess_band

    @property
    def bandwidth(self) -> float:
        return (1 + self.excess_band) * self.sample_rate

    def effective(self, gains: Array) -> Array:
        return self._waveform.effective(gains)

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
    def frame_seconds(self) -> float:
        return self.frame_length / self.sample_rate

    def __str__(self) -> str:
        motion = f"{self.max_speed:.0f} km/h at {quantity(self.carrier, 'Hz')}"
        if self.centre:
            motion = f"+-{quantity(self.k_max * self.doppler_resolution, 'Hz', 2)}"
            motion += f" or {self.max_speed / 3.6:.2g} m/s between paths" * bool(self.wave_speed)
            motion += (
                f"; audio {quantity(self.bandwidth, 'Hz')} wide at {quantity(self.centre, 'Hz')}"
            )
        return (
            f"{self._waveform.size_in_words()}, {self.waveform}, {self.constellation}: "
            f"{self.data_bits} bits in {quantity(self.frame_seconds, 's', 3)} at "
            f"{quantity(self.sample_rate, 'symbols/s')}, {self.overhead:.1%} overhead, "
            f"{self.layout}; covers {quantity(self.l_max / self.sample_rate, 's', 3)} and {motion}"
        )


def waveform_of(config: FrameConfig) -> Waveform:
    return config._waveform


_SOUND: dict[str, Any] = {"air_format": 2, "preambles": 1}
_HF: dict[str, Any] = _SOUND | {
    "centre": 1500,
    "carrier": 7e6,
    "offset_limit": 150,
    "clock_limit": 250,
}
_IN_AIR: dict[str, Any] = _SOUND | {
    "centre": 5000,
    "wave_speed": 343,
    "clock_limit": 0,
    "guard": "full",
}
# The air presets' pilots take about a tenth of the power, and stay below the data's peaks.
PRESETS = {
    "paper": FrameConfig(),
    "air": FrameConfig(l_max=22, k_max=18, eta=3, pilot_db=31.4),
    "air2": FrameConfig(l_max=10, k_max=16, eta=2, pilot_db=26.4, air_format=2),
    "air-short": FrameConfig(n=32, l_max=22, k_max=5, eta=2, pilot_db=25.4),
    "air-1m": FrameConfig(m=40, spacing=12.5e3, l_max=10, k_max=21, eta=2, pilot_db=31.4),
    "air-wide": FrameConfig(m=512, l_max=66, k_max=19, eta=3, pilot_db=31.4),
    "air-15m": FrameConfig(m=512, spacing=30e3, l_max=120, k_max=10, eta=3, pilot_db=31.4),
    "hf": FrameConfig(
        m=40,
        n=152,
        spacing=38.6,
        roll_off=0.1,
        l_max=9,
        k_max=5,
        eta=2,
        pilot_db=24,
        peak_db=3.4,
        default_rate="2/5",
        **_HF,
    ),
    "hf-polar": FrameConfig(
        m=40,
        n=160,
        spacing=48,
        l_max=9,
        k_max=50,
        eta=1,
        guard="full",
        pilot_db=31,
        peak_db=4,
        **_HF,
    ),
    "room": FrameConfig(
        m=2048,
        n=8,
        spacing=4000 / 2048,
        l_max=448,
        k_max=1,
        pilot="spread",
        pilot_db=33,
        default_rate="1/3",
        preamble=1024,
        offset_limit=10,
        **_IN_AIR,
    ),
    "desk": FrameConfig(
        m=128, n=64, spacing=31.25, l_max=14, k_max=8, pilot_db=29, offset_limit=30, **_IN_AIR
    ),
    "small": FrameConfig(m=32, n=16, l_max=8, k_max=2, guard="full"),
    "tiny": FrameConfig(m=12, n=14, l_max=2, k_max=2, guard="full"),
}


def frame_config(preset: str = "paper", **changes: Any) -> FrameConfig:
    """The configuration that blocks take: a preset, with any of FrameConfig's fields changed."""
    return FrameConfig.preset(preset, **changes)


def checked_config(config: object) -> FrameConfig:
    if not isinstance(config, FrameConfig):
        raise ValueError(f"config is {config!r}: pass the result of otfs_sbl.frame_config()")
    return config
