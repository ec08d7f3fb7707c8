import pyomo.environ as pyo
import pytest

import lbmc
from toys import Knapsack


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.add_component("y", pyo.Var()), "lack one: y"),
        (lambda m: m.value.deactivate(), "one active objective"),
        (lambda m: m.count.set_value(m.take[0] * m.take[1] <= 0), "count is not linear"),
        (
            lambda m: m.add_component("one", pyo.SOSConstraint(var=m.take, sos=1)),
            "one is no linear constraint",
        ),
        (
            lambda m: m.add_component("never", pyo.LogicalConstraint()),
            "never is no linear constraint",
        ),
    ],
)
def test_a_first_stage_that_is_not_binary_and_linear_is_named(spoil, message):
    class Spoilt(Knapsack):
        def first_stage_model(self):
            model = super().first_stage_model()
            spoil(model)
            return model

    with pytest.raises(lbmc.InputError, match=message):
        lbmc.solve(Spoilt(6), workers=1)
