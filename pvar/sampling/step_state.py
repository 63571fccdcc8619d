"""The state of step methods as plain values that JSON holds exactly."""

import copy
import dataclasses
from typing import Any

import numpy as np


def to_plain(state: Any) -> Any:
    """Return a PyMC `sampling_state` as dicts, lists and numbers."""
    if isinstance(state, np.ndarray | np.generic):
        return {"array": state.tolist(), "dtype": str(state.dtype)}
    if dataclasses.is_dataclass(state):
        state = {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    elif hasattr(state, "_asdict"):
        state = state._asdict()
    if isinstance(state, dict):
        return {key: to_plain(value) for key, value in state.items()}
    return [to_plain(each) for each in state] if isinstance(state, list | tuple) else state


def from_plain(plain: Any, template: Any = None) -> Any:
    """Undo `to_plain`. Every class comes from `template`, a state of the same step."""
    if isinstance(plain, list):
        values = [from_plain(each) for each in plain]
        return tuple(values) if isinstance(template, tuple) else values
    if not isinstance(plain, dict):
        return plain
    if plain.keys() == {"array", "dtype"}:
        return np.array(plain["array"], plain["dtype"])[()]
    if template is None or isinstance(template, dict):
        return {key: from_plain(value, (template or {}).get(key)) for key, value in plain.items()}
    fields = {
        k: from_plain(v, getattr(template, k)) for k, v in plain.items() if hasattr(template, k)
    }
    if hasattr(template, "_replace"):
        return template._replace(**fields)
    state = copy.copy(template)
    vars(state).update(fields)
    return state
