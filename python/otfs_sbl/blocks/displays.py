"""Qt displays. Each keeps only the newest message and draws on a timer, so none slows the link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .._optional import require
from ..dsp.channel import NO_PATHS
from ..dsp.constellation import CONSTELLATIONS
from ..dsp.delay_doppler_map import FLOOR_DB, delay_doppler_map, path_units
from ..dsp.frame import FrameConfig, checked_config
from ..dsp.layout import layout_of
from .base import Block
from .messages import GRID_FLOOR_DB, GRID_STEPS_PER_DB, channel_from_pmt, field

# GNU Radio's widgets are Qt 5, and pyqtgraph uses whichever Qt is already loaded.
Qt = require("PyQt5.Qt", "the displays")
pg = require("pyqtgraph", "the displays")

_REFRESH_MILLISECONDS = 125
_GRID_LEVELS_DB = -25, 25
_OF_A_FRAME = ("snr_db", "carrier_offset_hz", "clock_offset_ppm")
_STATISTICS = {
    "level_dbfs": ("Level", "{:.1f} dBFS"),
    "clipping": ("Clipping", "{:.2%}"),
    "overflows": ("Overflows", "{}"),
    "snr_db": ("SNR", "{:.1f} dB"),
    "iterations": ("Estimator iterations", "{}"),
    "carrier_offset_hz": ("Carrier offset", "{:.0f} Hz"),
    "clock_offset_ppm": ("Clock offset", "{:.0f} ppm"),
    "frames_detected": ("Frames detected", "{}"),
    "frames_dropped": ("Frames dropped", "{}"),
    "headers_ok": ("Headers good", "{}"),
    "frames_ok": ("CRC good", "{}"),
    "frames_lost": ("Frames lost", "{}"),
    "packets": ("Packets", "{}"),
    "bits": ("Bits", "{:,}"),
    "bit_errors": ("Bit errors", "{:,}"),
    "ber": ("BER", "{:.2e}"),
    "recent_ber": ("BER, last second", "{:.2e}"),
}


class _Display(Block):
    def __init__(self, name: str) -> None:
        if Qt.QApplication.instance() is None:
            raise ValueError(
                "the displays need a Qt application: set the flowgraph's Generate Options to QT GUI"
            )
        super().__init__(name, [], [])
        self._newest: Any = None
        self._add_input_port("in", self._keep)

    def _show(self, widget: Any) -> None:
        self._widget, self._timer = widget, Qt.QTimer(widget)
        self._timer.timeout.connect(lambda: self._guarded(self._refresh))
        self._timer.start(_REFRESH_MILLISECONDS)

    def qwidget(self) -> Any:
        return self._widget

    def _keep(self, message: Any) -> None:
        self._newest = message

    def _refresh(self) -> None:
        message, self._newest = self._newest, None
        if message is not None:
            self._draw(message)

    def _draw(self, message: Any) -> None:
        raise NotImplementedError

    def _require(self, message: Any, key: str) -> Any:
        if not pmt.is_dict(message) or pmt.is_null(value := field(message, key)):
            raise ValueError("connect this display to the monitor port of a detector or a receiver")
        return value

    def _plot(self, title: str, x: str, y: str) -> Any:
        widget = pg.PlotWidget(title=title, background="w")
        widget.setMinimumSize(320, 260)
        plot = widget.getPlotItem()
        plot.setTitle(title, color="k")
        for side, text in (("bottom", x), ("left", y)):
            _blacken(plot.getAxis(side), text)
        self._show(widget)
        return plot


def _blacken(axis: Any, text: str) -> None:
    axis.setTextPen("k")
    axis.enableAutoSIPrefix(False)
    axis.setLabel(text, color="#000")


def _add_image(
    plot: Any, x: Sequence[float], y: Sequence[float], levels: Sequence[float], unit: str
) -> Any:
    image = pg.ImageItem(np.full((1, 1), levels[0]), axisOrder="row-major")
    image.setRect(x[0], y[0], x[1] - x[0], y[1] - y[0])
    plot.addItem(image)
    plot.setRange(xRange=x, yRange=y, padding=0)
    bar = pg.ColorBarItem(values=levels, colorMap=pg.colormap.get("viridis"), interactive=False)
    bar.setImageItem(image, insert_in=plot)
    _blacken(bar.getAxis("right"), "")
    _blacken(bar.getAxis("left"), unit)
    return image


def _set_image(image: Any, levels: Any) -> None:
    area = image.mapRectToParent(image.boundingRect())
    image.setImage(levels, autoLevels=False)
    image.setRect(area)


class channel_map(_Display):
    """The estimated channel over delay and Doppler. Paths on `truth` are marked with rings."""

    def __init__(self, config: FrameConfig, title: str = "Estimated channel") -> None:
        super().__init__("channel_map")
        self._config, self._truth = checked_config(config), None
        self._add_input_port("truth", self._keep_truth)
        plot = self._plot(title, "Delay (µs)", "Doppler (Hz)")
        blank = delay_doppler_map(NO_PATHS, config)
        self._image = _add_image(plot, blank.microseconds, blank.hertz, (FLOOR_DB, 0), "Power (dB)")
        self._rings = pg.ScatterPlotItem(size=17, pen=pg.mkPen("r", width=1.5), brush=None)
        plot.addItem(self._rings)

    def _keep_truth(self, message: Any) -> None:
        self._truth = message

    def _draw(self, message: Any) -> None:
        self._require(message, "gains")
        _set_image(self._image, delay_doppler_map(channel_from_pmt(message), self._config).levels)
        if self._truth is not None:
            self._rings.setData(*path_units(channel_from_pmt(self._truth), self._config))


class grid_view(_Display):
    """The received grid, with the guard outlined and the pilot's place ringed."""

    def __init__(self, config: FrameConfig, title: str = "Received grid") -> None:
        super().__init__("grid_view")
        layout, (n, m) = layout_of(checked_config(config)), config.shape
        plot = self._plot(title, "Delay (bins)", "Doppler (bins)")
        edges = (-0.5, m - 0.5), (-0.5, n - 0.5)
        self._image = _add_image(plot, *edges, _GRID_LEVELS_DB, "Power over the mean (dB)")
        rows, columns = (~layout.is_data).nonzero()
        xs, ys = (np.array([cells.min() - 0.5, cells.max() + 0.5]) for cells in (columns, rows))
        plot.plot(xs[[0, 1, 1, 0, 0]], ys[[0, 0, 1, 1, 0]], pen=pg.mkPen("w", width=1.5))
        pilot = [layout.pilot_column], [layout.pilot_row]
        plot.addItem(pg.ScatterPlotItem(*pilot, size=9, pen=pg.mkPen("r", width=1.5), brush=None))

    def _draw(self, message: Any) -> None:
        steps = np.array(pmt.u8vector_elements(self._require(message, "grid")), np.float32)
        rows = pmt.to_long(field(message, "grid_rows"))
        _set_image(self._image, steps.reshape(rows, -1) / GRID_STEPS_PER_DB + GRID_FLOOR_DB)


class constellation_view(_Display):
    """The equalised data symbols, over the configuration's ideal points."""

    def __init__(self, config: FrameConfig, title: str = "Equalised symbols") -> None:
        super().__init__("constellation_view")
        ideal = CONSTELLATIONS[checked_config(config).constellation].points
        plot = self._plot(title, "In-phase", "Quadrature")
        plot.setAspectLocked()
        plot.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6))
        self._symbols = pg.ScatterPlotItem(size=3, pen=None, brush=(31, 119, 180))
        plot.addItem(self._symbols)
        plot.addItem(pg.ScatterPlotItem(ideal.real, ideal.imag, symbol="+", pen=None, brush="r"))

    def _draw(self, message: Any) -> None:
        symbols = np.array(pmt.c32vector_elements(self._require(message, "symbols")))
        self._symbols.setData(symbols.real, symbols.imag)


class statistics_panel(_Display):
    """The figures in any of this module's statistics and estimate messages."""

    def __init__(self, title: str = "Link") -> None:
        super().__init__("statistics_panel")
        self._values: dict[str, Any] = {}
        self._labels: dict[str, Any] = {}
        box = Qt.QGroupBox(title)
        box.setMinimumWidth(270)
        self._form = Qt.QFormLayout(box)
        self._show(box)

    def _keep(self, message: Any) -> None:
        """Several blocks may report here, so the newest of each kind is kept."""
        if pmt.is_dict(message) and pmt.is_pair(message) and pmt.is_pair(pmt.car(message)):
            self._values = self._newest = self._values | {str(pmt.car(pmt.car(message))): message}

    def _draw(self, message: Any) -> None:
        for report in message.values():
            unheard = pmt.equal(field(report, "headers_ok"), pmt.from_long(0))
            for key, (name, pattern) in _STATISTICS.items():
                if pmt.is_number(value := field(report, key)):
                    shown = "-" if unheard and key in _OF_A_FRAME else pattern
                    if key not in self._labels:
                        self._labels[key] = Qt.QLabel(alignment=Qt.Qt.AlignRight)
                        self._form.addRow(name, self._labels[key])
                    self._labels[key].setText(shown.format(pmt.to_python(value)))
