"""States that earlier versions pickled."""

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats


def restored(model: _core.Model, state: Floats) -> Floats:
    """A state in the model's layout. Those of earlier versions lack the slots of the streams' duties.

    A state with rows is an affine law: the constants, and then the slopes.
    """
    slots, size = model.latent_slots(), model.state_size()
    if state.shape[-1] >= size or not slots:
        return state[..., :size]
    added = np.zeros((*state.shape[:-1], len(slots)))
    np.atleast_2d(added)[0] = [model.value(slot) for slot in slots]
    return np.concatenate([state[..., : slots[0]], added, state[..., slots[0] :]], axis=-1)
