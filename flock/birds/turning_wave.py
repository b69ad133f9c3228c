"""The check that a turn crosses a flock as a wave under `inertial-spin`, and does not diffuse."""

from typing import Any

import numpy as np

from flock.analysis.validation import Case


class TurningWave(Case):
    """A known result for the power of the distance with which a turn's time of arrival grows.

    The birds stand still, in a row of ranks. Those at one end start out turned a little. The turn
    has arrived at a rank when that has turned half as far as it ever does.
    """

    def run(self, seed: int) -> float:
        sim: Any = self.initial().build(threads=1)
        length, width = map(round, sim.params.size)
        places = np.indices((length, width)).reshape(2, -1).T + 0.5
        sim.positions, sim.headings = places, 0.1 * (places[:, 0] < 2)
        angles = np.empty((self.steps, length))
        for row in angles:
            sim.step()
            row[:] = sim.headings.reshape(length, width).mean(axis=1)
        # Near the start, its width matters, and near the far end, the echo.
        distances = np.arange(length // 6, length // 2)
        arrivals = (angles >= angles.max(axis=0) / 2).argmax(axis=0)[distances] + 1
        return float(np.polyfit(np.log(distances), np.log(arrivals), 1)[0])
