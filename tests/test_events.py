"""No field of any event can end the daemon by failing to encode."""

import typing

import msgspec
import numpy as np
import pytest
from msgspec import inspect

from vitalradar.events import AnyEvent, Status, decode, encode


def example(kind, numpy):
    """A value of that type in every field, as NumPy's own or as plain Python."""
    match kind:
        case inspect.StructType():
            return kind.cls(**{field.name: example(field.type, numpy) for field in kind.fields})
        case inspect.UnionType():
            return example(kind.types[0], numpy)
        case inspect.ListType(item_type=inspect.FloatType()):
            return np.ones(2, np.float32) if numpy else [1.0, 1.0]
        case inspect.ListType():
            return [example(kind.item_type, numpy)]
        case inspect.DictType():
            return {"key": example(kind.value_type, numpy)}
        case inspect.LiteralType():
            value = kind.values[0]
        case _:
            value = {"FloatType": 0.5, "IntType": 1, "BoolType": True, "StrType": "text"}[type(kind).__name__]
    return np.array(value)[()] if numpy else value


@pytest.mark.parametrize("event", typing.get_args(AnyEvent))
def test_numpy_values_in_every_field(event):
    kind = inspect.type_info(event)
    assert decode(encode(example(kind, numpy=True))) == example(kind, numpy=False)


def test_a_path_that_is_no_unicode():
    status = msgspec.structs.replace(example(inspect.type_info(Status), numpy=True), problem="/dev/caf\udce9 is gone")
    assert decode(encode(status)).problem == "/dev/caf? is gone"
