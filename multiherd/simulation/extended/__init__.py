"""The extended herding model: its law, two exact engines, and the normal limit for fitting."""

from multiherd.simulation.extended.agents import AgentsEngine
from multiherd.simulation.extended.counts import CountsEngine
from multiherd.simulation.extended.limit import Shocks, draw_shocks, limit_run, redraw_shocks

ENGINES = {engine.name: engine for engine in (CountsEngine, AgentsEngine)}

__all__ = ["ENGINES", "Shocks", "draw_shocks", "limit_run", "redraw_shocks"]
