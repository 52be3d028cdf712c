"""The model of Chen, Tan and Zheng (2015): its equations, and two exact engines."""

from multiherd.simulation.paper.agents import AgentsEngine
from multiherd.simulation.paper.counts import CountsEngine

ENGINES = {engine.name: engine for engine in (CountsEngine, AgentsEngine)}
