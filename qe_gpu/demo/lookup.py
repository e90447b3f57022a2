"""Values that depend on the controls, in the form in which the page looks them up."""

from typing import Any

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.demo.controls import Controls


def lookup_table(column: Array, controls: Controls) -> dict[str, list[Any]]:
    """A value for every combination, stored only along the parameters that change it.

    Its position is the sum, over those parameters, of the value's index times the stride.
    """
    shape, stride, strides = controls.shape, 1, []
    for axis in reversed(range(len(shape))):
        cube = column.reshape(-1, shape[axis], stride)
        if (cube == cube[:, :1]).all():
            column = cube[:, 0]
        else:
            strides.append([axis, stride])
            stride *= shape[axis]
    return {"strides": strides, "values": np.ravel(column).tolist()}
