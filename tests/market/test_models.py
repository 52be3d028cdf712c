"""Its class is all that presets and market files know of a model."""

from dataclasses import dataclass
from pathlib import Path

import pytest

import multiherd as mh
from multiherd.market.base import MODELS, BaseMarket, presets
from multiherd.market.lookup import as_market


@pytest.mark.parametrize("name", presets())
def test_a_preset_is_of_the_model_that_lists_it(name):
    assert type(mh.Market.preset(name)) is presets()[name]


@pytest.mark.parametrize("name", ["nyse", "nyse-extended"])
def test_a_line_added_at_the_end_of_a_file_is_said_to_belong_above_the_sectors(name):
    mh.Market.preset(name).save("market.toml")
    Path("market.toml").write_text(Path("market.toml").read_text() + "agents = 10000000\n")
    with pytest.raises(mh.InputError, match="above the first"):
        mh.Market.load("market.toml")


def test_one_class_gives_a_third_model_its_presets_and_files(request):
    @dataclass(frozen=True)
    class ThirdMarket(BaseMarket):
        _model, _presets, _comments = "third", ("calm",), {"contrarians": "their share"}
        contrarians: float = 0.1

        def to_dict(self):
            return {"model": "third", "contrarians": self.contrarians, "sectors": []}

        @classmethod
        def _from_dict(cls, values):
            return cls(values["contrarians"])

        @classmethod
        def _preset(cls, name):
            return cls(0.3)

    request.addfinalizer(lambda: MODELS.pop("third"))
    as_market("calm").save("third.toml")
    assert "# their share" in Path("third.toml").read_text()
    assert as_market("third.toml", contrarians=0.2) == ThirdMarket(0.2)
    assert mh.Market.load("third.toml") == ThirdMarket(0.3)
    with pytest.raises(mh.InputError, match='Set model = "third"'):
        mh.Market.from_dict({"contrarians": 0.3})
