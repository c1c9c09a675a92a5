"""Runs a compiled flowgraph, works its controls as a user would, and prints what it shows."""

import json
import runpy
import sys
import time
from pathlib import Path

import numpy as np
from PyQt5 import Qt

application = Qt.QApplication([])
program = Path(sys.argv[1])
window = runpy.run_path(str(program))[program.stem]()
window.start()
window.show()


def shown_snr():
    label = window.panel._labels.get("snr_db")
    return float(label.text().split()[0]) if label and label.text() != "-" else None


def lit_cells():
    return int(np.count_nonzero(window.channel_map._image.image > -45))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        application.processEvents()
        time.sleep(0.01)


wait_for(lambda: shown_snr() is not None and lit_cells())
seen = {"snr_before": shown_snr()}
window._snr_db_win.findChild(Qt.QSlider).setValue(10)  # ten steps up from -5 dB
wait_for(lambda: shown_snr() < 7)
seen["snr_after"] = shown_snr()

window._estimator_name_combo_box.setCurrentText("ifsbl")
wait_for(lambda: lit_cells() > 300)
seen["cells_ifsbl"] = lit_cells()
window._estimator_name_combo_box.setCurrentText("ifsbl-t")
wait_for(lambda: lit_cells() < 150)
seen["cells_ifsbl_t"] = lit_cells()

seen["errors"] = [
    it.error
    for it in vars(window).values()
    if "otfs" in type(it).__module__ and getattr(it, "error", None)
]
window.stop()
window.wait()
print(json.dumps(seen))
