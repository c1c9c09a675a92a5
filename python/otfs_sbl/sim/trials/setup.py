"""What a worker needs of a sweep."""

import dataclasses
from typing import Any

import numpy as np

from ...dsp import plugins
from ...dsp.fading import CHANNELS, ChannelModel
from ..points import Point, Scene
from ..sweep import Sweep

CHANNEL, PAYLOAD, NOISE = range(3)


class Setup:
    """Holds the user's callables themselves, so that a remote worker needs none of their files."""

    def __init__(self, sweep: Sweep) -> None:
        self._seed, self.settings = sweep.seed, sweep.settings()
        self.at_limits, self.faults = sweep.impairments, dict(sweep.faults)
        self._estimators, self._detectors = sweep.named_estimators(), sweep.named_detectors()
        self._models = {
            label: dataclasses.replace(
                model, name=plugins.resolve("channel", model.name, CHANNELS) or model.name
            )
            for label, model in sweep.channels().items()
        }

    def rng(self, frame: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(frame, purpose)))

    def model(self, scene: Scene, frame: int) -> ChannelModel:
        return self._models[scene.channel].for_frame(frame)

    def estimator(self, point: Point) -> Any:
        """A built-in name, or the user's function."""
        return self._estimators.get(point.estimator, point.estimator)

    def detector(self, point: Point) -> Any:
        return self._detectors.get(point.detector, point.detector)
