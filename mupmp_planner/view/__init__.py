"""Pictures of a warehouse and its plan."""

from .. import moved as moved
