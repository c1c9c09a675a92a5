from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

CELL_SAMPLES: int
MAX_LANES: int
MAX_RAYS: int
ATOM_PHASES: int

def instruction_set() -> str: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def zak(grid: Array, to_time: bool, rows: int = 0) -> Array: ...
def row_spectra(values: Array, to_time: bool, columns: int = 0) -> Array: ...
def power(values: Array, /) -> Array: ...
def correlation_peaks(
    samples: Array, spectra: Array, hop: int, cell: int, span: int
) -> tuple[Array, Array]: ...
def demap(
    observed: Array, levels: int, unit: float, variance: Array, priors: Array | None
) -> Array: ...
def soften(
    observed: Array, levels: int, unit: float, variance: Array, priors: Array | None
) -> tuple[Array, Array, float]: ...
def sample_paths(
    gains: Array, delays: Array, dopplers: Array, bin: float, spacing: int, nodes: int, taps: int
) -> Array: ...
def path_moments(gains: Array, delays: Array, dopplers: Array) -> list[float]: ...
def inspect_paths(gains: Array, delays: Array, dopplers: Array) -> tuple[bool, bool, float]: ...
def nearest_words(chips: Array, /) -> list[int]: ...
def times(values: Array, factors: Array, /) -> Array: ...
def times_real(values: Array, factors: Array, /) -> Array: ...
def inner(first: Array, second: Array, /) -> float: ...
def add_scaled(total: Array, kept: float, values: Array, scale: float) -> None: ...
def gather(grid: Array, runs: Array, scale: float, base: Array | None) -> Array: ...
def scatter(values: Array, runs: Array, grid: Array) -> Array: ...
def subcarrier_precisions(snrs: Array, kept: Array, shares: Array, others: Array) -> Array: ...
def divide_out(means: Array, observed: Array, ratios: Array, largest: float) -> Array: ...
def filter_nodes(gains: Array, spacing: int, sent: Array) -> Array: ...
def match_nodes(gains: Array, spacing: int, received: Array) -> Array: ...
def correlate_taps(received: Array, sent: Array, taps: int, segment: int) -> Array: ...
def short_time_blocks(length: int, size: int) -> int: ...
def equalise_blocks(
    samples: Array,
    gains: Array,
    spacing: int,
    weights: list[float],
    size: int,
    hop: int,
    delay: int,
    omega: float,
    ridge: float,
) -> tuple[Array, float]: ...
def mask_blocks(samples: Array, weights: Array) -> Array: ...

class EdgePassing:
    def __init__(
        self,
        received: Array,
        delays: Array,
        shifts: Array,
        coefficients: Array,
        wrap: Array,
        unknown: Array,
        priors: Array,
        levels: int,
        unit: float,
        real_symbols: bool,
    ) -> None: ...
    def iterate(self, noise: float, damping: float) -> tuple[Array, Array, float]: ...

def ifsbl_identity(
    observed: Array,
    rule: str,
    shrink: float,
    tolerance: float,
    hyperprior: float,
    scepticism: float,
    max_iterations: int,
) -> tuple[Array, Array, float, int]: ...
def fit_rays(
    shapes: Array,
    search: Array,
    candidates: Array,
    lowest: float,
    highest: float,
    observed: Array,
    allowed: Array,
    noise: float,
    threshold: float,
    max_rays: int,
    work: int,
    counts: Array,
    positions: Array,
    gains: Array,
) -> Array: ...

class BaseGraph:
    def __init__(self, shifts: Array, lift: int) -> None: ...
    def encode(self, messages: Array, core: int) -> Array: ...

class LdpcCode:
    def __init__(self, graph: BaseGraph, bit_of: Array, known: Array, sizes: list[int]) -> None: ...

class LdpcDecoder:
    def __init__(self, code: LdpcCode, /) -> None: ...
    def decode(self, llrs: Array, max_iterations: int, /) -> tuple[Array, int, int]: ...
    def extrinsic(self) -> Array: ...

def shape_pulses(symbols: Array, pulse: Array, peak: float) -> Array: ...
def sample_symbols(
    samples: Array,
    bank: Array,
    dc: complex,
    gain: float,
    omega: float,
    step: float,
    starts: Array,
    count: int,
    image: complex = 0,
) -> Array: ...
def cell_powers(samples: Array) -> tuple[Array, complex, float]: ...
def mean_square(
    samples: Array, weights: Array, lag: int, parts: int
) -> tuple[complex, float, float]: ...
def power_spectrum(samples: Array, dc: complex, window: Array, starts: Array) -> Array: ...
def steady_spectrum(powers: Array, levels: list[float]) -> Array: ...
def best_match(
    samples: Array, bank: Array, omega: float, symbols: Array, start: int, lags: int, reach: int
) -> tuple[float, int, float]: ...
def find_outliers(
    powers: Array,
    weights: Array | None,
    share: float,
    group: int,
    smoothing: int,
    lowest: float,
    certain: float,
    contrast: float,
    flank: int,
    widest: int,
    growth: float,
) -> tuple[Array | None, list[float]]: ...
def short_spectra(
    samples: Array, dc: complex, window: Array, starts: Array
) -> tuple[Array, Array]: ...
def subtract_shares(
    spectra: Array, shares: Array, window: Array, starts: Array, weights: Array, samples: Array
) -> None: ...
def resample(samples: Array, bank: Array, start: float, step: float, count: int) -> Array: ...
def add_echoes(
    samples: Array,
    starts: Array,
    taps: Array,
    ray_ends: Array,
    gains: Array,
    omegas: Array,
    out: Array,
) -> None: ...
def measure_samples(
    samples: Array, full_scale: float, copy: Array | None
) -> tuple[complex, float, int, int, int]: ...
def correlate_pieces(samples: Array, reference: Array, lags: int) -> Array: ...
def survey_pilot(
    strips: Array,
    top: int,
    rows: int,
    height: int,
    width: int,
    threshold: float,
    plateau: float,
    longest_lag: float,
    roll_off: float,
) -> tuple[int, int, float, float]: ...
def ray_levels(
    residual: Array, counts: Array, antennas: int, ray_freedom: float
) -> list[tuple[float, float, list[float]]]: ...
def list_rays(
    counts: Array,
    positions: Array,
    gains: Array,
    antenna: int,
    zero: float,
    scale: float,
    turn: float,
    turn_a_delay: float,
) -> tuple[Array, Array, Array]: ...
def settle_rays(
    measured: Array,
    first_time: float,
    time_step: float,
    pulses: Array,
    first_delay: float,
    delay_step: float,
    largest_doppler: float,
    dopplers: Array,
    delays: Array,
    noise: float,
    most_steps: int,
) -> tuple[Array, Array, Array, Array, float, Array]: ...
