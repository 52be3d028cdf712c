"""How a market responds to events, against undisturbed runs from the same states."""

from multiherd.studies._response._study import response as response
