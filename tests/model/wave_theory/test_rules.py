import pytest

import qe_gpu.model.wiring.bench  # noqa: F401  (it imports every kind of element)
from qe_gpu.model.optics.element import KINDS, Element
from qe_gpu.model.wave_theory.rules import rule_for


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_element_has_a_label_and_a_rule(kind):
    assert KINDS[kind].label
    assert callable(rule_for(KINDS[kind]))


def test_a_missing_rule_is_noticed():
    class Lens(Element):
        label = "lens"

    with pytest.raises(NotImplementedError, match="no rule for a lens"):
        rule_for(Lens)
