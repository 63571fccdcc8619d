"""A NumPy Generator that is cheap to hand to a kernel.

Numba takes about ten microseconds to unpack a Generator, and counts references to it at every
inner call. A `Stream` is unpacked from one address, through NumPy's public `bitgen_t` struct, and
inside a kernel it is a Generator like any other, drawing from the same state. That saves 23% of
the drift-small case's sweep, by `benchmarks.speed.stand_ins`.
"""

import threading
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox
from numpy.random import PCG64, Generator

_BITGEN_FIELDS = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
_of_thread = threading.local()


class _StreamType(types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        super().__init__("Stream")
        self.name = "Stream"


class Stream:
    """Stands for `generator` in a kernel's arguments."""

    _numba_type_ = _StreamType()

    def __init__(self, generator: Generator) -> None:
        self.generator = generator  # keeps the struct alive
        self.address = generator.bit_generator.ctypes.bit_generator.value

    def __reduce__(self) -> tuple:
        return Stream, (self.generator,)

    def split(self, count: int) -> list["Stream"]:
        """Return independent streams that this one seeds, good until the thread's next `split`.

        Making a generator costs as much as thousands of draws, so they are used again.
        """
        spare = vars(_of_thread).setdefault("streams", [])
        spare += [Stream(Generator(PCG64())) for _ in range(count - len(spare))]
        words = self.generator.integers(2**64, size=(count, 4), dtype="uint64").tolist()
        for stream, (a, b, c, d) in zip(spare, words, strict=False):
            stream.generator.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": a << 64 | b, "inc": c << 64 | d | 1},
                "has_uint32": 0,
                "uinteger": 0,
            }
        return spare[:count]


@register_model(_StreamType)
class _StreamModel(models.StructModel):
    """A Generator's layout without the part whose references are counted."""

    def __init__(self, manager: Any, stream_type: Any) -> None:
        bits = types.NumPyRandomBitGeneratorType("bit_generator")
        super().__init__(manager, stream_type, [("bit_generator", bits)])


@unbox(_StreamType)
def _unbox_stream(stream_type: Any, stream: Any, c: Any) -> NativeValue:
    attribute = c.pyapi.object_getattr_string(stream, "address")
    address = c.pyapi.long_as_voidptr(attribute)
    c.pyapi.decref(attribute)
    fields = c.builder.bitcast(address, cgutils.intp_t.as_pointer())
    bits_type = c.context.data_model_manager[stream_type].get_type("bit_generator")
    bits = cgutils.create_struct_proxy(bits_type)(c.context, c.builder)
    for position, name in enumerate(_BITGEN_FIELDS):
        setattr(bits, name, c.builder.load(cgutils.gep(c.builder, fields, position)))
    generator = cgutils.create_struct_proxy(stream_type)(c.context, c.builder)
    generator.bit_generator = bits._getvalue()
    return NativeValue(generator._getvalue())
