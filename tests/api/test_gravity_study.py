"""A gravity model across sites."""

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.protocol.settings import Settings
from tests.federation import Federation


def test_a_gravity_study_finds_the_pooled_gravity_delta_and_says_that_it_draws_no_samples(tmp_path):
    economy = generate(3000, 6, seed=0)
    result = Federation(tmp_path, economy, Settings(model="scgm")).run().result
    gravity, invariant = (fedrecon.fit(economy, model) for model in ("scgm", "scin"))
    assert result.links == gravity.links
    assert abs(result.delta / gravity.delta - 1) < 0.02 < abs(result.delta / invariant.delta - 1)
    assert "not_conditioned" in {caveat.code for caveat in result.warnings}
