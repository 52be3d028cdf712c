"""One picture of how far some models are from the data."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.axes import Axes

from multiherd.analysis.scoring._card import Scorecard, draw_cards
from multiherd.errors import InputError

Card = Scorecard | xr.Dataset


def scorecard(cards: Card | Mapping[str, Card], *, ax: Axes | None = None) -> Axes:
    """Each statistic as the model's distance from the data, in the data's standard errors.

    A filled mark inside the band is met. An arrow at the edge is a far miss, with its distance.

    Args:
        cards: A `Scorecard` or its stored Dataset, or a mapping from each model's label to one.
        ax: The axes to draw on, which should be about 9 inches tall. By default, new ones.

    Returns:
        The axes.
    """
    given = (
        cards if isinstance(cards, Mapping) and not isinstance(cards, xr.Dataset) else {"": cards}
    )
    if not given:
        raise InputError("cards is empty. Give at least one scorecard.")
    models = {
        str(label): card if isinstance(card, Scorecard) else Scorecard.from_dataset(card)
        for label, card in given.items()
    }
    return draw_cards(models, ax=ax)
