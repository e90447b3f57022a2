import pytest

from qe_gpu.backends.compiler.stages import stages
from qe_gpu.backends.compiler.trace import trace
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.model.experiments.catalog import BUILT_IN


def _trace(name):
    return trace(program_for(BUILT_IN[name], RunSettings()))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_stage_needs_nothing_from_a_later_one_and_keeps_its_own_state(name):
    code = _trace(name)
    still_to_come = {*code.loop, *(value.old for value in code.carried)}
    for stage in stages(code):
        still_to_come -= {*stage.operations, *(value.old for value in stage.carried)}
        needed = {arg for node in stage.operations for arg in node.args}
        needed |= {value.new for value in stage.carried}
        assert not needed & still_to_come
    assert not still_to_come


def test_a_long_chain_is_cut_although_it_has_no_root():
    code = _trace("bb84")  # six plates, one behind another
    assert not any(node.op in ("sqrt", "div") for node in code.loop)
    assert len(stages(code)) > 1
