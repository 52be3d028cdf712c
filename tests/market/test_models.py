"""The table of models is all that presets and market files know of a model."""

from dataclasses import dataclass
from pathlib import Path

import pytest

import multiherd as mh
from multiherd.market.base import BaseMarket
from multiherd.market.lookup import as_market
from multiherd.market.models import MODELS, Model, model_of, presets


@dataclass(frozen=True)
class ThirdMarket(BaseMarket):
    contrarians: float = 0.1
    sectors: tuple = ()

    def to_dict(self):
        return {"model": "third", "contrarians": self.contrarians, "sectors": []}


@pytest.mark.parametrize("name", presets())
def test_a_preset_is_of_the_model_that_lists_it(name):
    market = mh.Market.preset(name)
    assert name in model_of(market).presets


def test_one_entry_gives_a_third_model_its_presets_and_files(monkeypatch):
    third = Model(
        "third",
        ThirdMarket,
        from_dict=lambda values: ThirdMarket(values["contrarians"]),
        presets=("calm",),
        preset=lambda name: ThirdMarket(0.3),
        comments={"contrarians": "their share"},
    )
    monkeypatch.setitem(MODELS, third.key, third)
    as_market("calm").save("third.toml")
    assert "# their share" in Path("third.toml").read_text()
    assert as_market("third.toml", contrarians=0.2) == ThirdMarket(0.2)
    assert mh.Market.load("third.toml") == ThirdMarket(0.3)
    with pytest.raises(mh.InputError, match='Set model = "third"'):
        mh.Market.from_dict({"contrarians": 0.3})
