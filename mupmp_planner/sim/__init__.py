"""Instance generator, simulated warehouse and forklifts, and order replay."""

from .. import moved as moved
