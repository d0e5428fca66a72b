"""R's serialization format, version 2, for vectors and lists ("R Internals", section 1.8).

Base R reads and writes it exactly and fast. The libraries for it take milliseconds for each value,
which is as long as many fits.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from wildsim.study.packed import NA, NA_DOUBLE, Packed, texts

SERIALIZED = "wildsim_serialized"  # the class of a raw vector that holds any other R object
_LONG_INTEGER = "integer64"  # bit64's class, which keeps each integer in the bits of a double
# These are R's codes for the types of item. A code is the lowest byte of an item's flags.
_SYMBOL = 1
_PAIR = 2
_CHARACTERS = 9
_NULL = 254
_REFERENCE = 255
_CODES = {"logical": 10, "integer": 13, "double": 14, "text": 16, "list": 19, "serialized": 24}
_KINDS = {code: kind for kind, code in _CODES.items()}
# These bits of the flags say that an item has a class, attributes or a name.
_OBJECT = 1 << 8
_ATTRIBUTES = 1 << 9
_TAG = 1 << 10
# These bits give a string's encoding.
_LATIN_1 = 1 << 14
_UTF_8 = 1 << 15
R_NA = -(2**31)  # R's missing integer
HEADER_SIZE = 14
# R's own files are big-endian. What passes between processes is not, which spares the swapping.
_MARKS = {">": b"X\n", "<": b"B\n"}


class Span(NamedTuple):
    """Where the numbers of one vector stand in serialized bytes."""

    start: int
    count: int  # type: ignore[assignment]
    dtype: np.dtype


def dumps(packed: Packed, as_file: bool = False) -> bytes:
    """Return a packed value as bytes in R's serialization format."""
    writer = _Writer(">" if as_file else "<")
    writer.item(packed)
    return b"".join(writer.out)


def loads(data: bytes) -> Packed:
    """Return the packed value that these bytes in R's serialization format hold."""
    return _Reader(data).item()


def spans(data: bytes) -> list[Span]:
    """Return where the numeric and logical vectors of a serialized value stand."""
    reader = _Reader(data)
    reader.item()
    return reader.spans


class _Writer:
    def __init__(self, order: str) -> None:
        self._order = order
        self._one = struct.Struct(f"{order}i").pack
        self._two = struct.Struct(f"{order}2i").pack
        self.out: list[Any] = [_MARKS[order] + struct.pack(f"{order}3i", 2, 0x040000, 0x020300)]

    def item(self, packed: Packed) -> None:
        """Append the value and its attributes."""
        out = self.out
        if packed.kind == "null":
            out.append(self._one(_NULL))
            return
        kind, values, attributes = _in_r_terms(packed)
        flags = _CODES[kind]
        if attributes:
            flags |= _ATTRIBUTES
        if "class" in attributes:
            flags |= _OBJECT
        out.append(self._two(flags, len(values)))
        if kind == "list":
            for item in values:
                self.item(item)
        elif kind == "text":
            out += map(self._characters, values)
        elif kind == "serialized":
            out.append(values)
        elif kind == "double":
            out.append(values.astype(f"{self._order}f8", copy=False).tobytes())
        else:
            out.append(values.clip(R_NA).astype(f"{self._order}i4").tobytes())
        for name, value in attributes.items():
            out += [self._two(_PAIR | _TAG, _SYMBOL), self._characters(name)]
            self.item(value)
        if attributes:
            out.append(self._one(_NULL))

    def _characters(self, text: str | None) -> bytes:
        if text is None:
            return self._two(_CHARACTERS, -1)
        encoded = text.encode()
        if b"\0" in encoded:
            raise ValueError("R cannot hold text with a null character")
        return self._two(_CHARACTERS | _UTF_8, len(encoded)) + encoded


def _in_r_terms(packed: Packed) -> tuple[str, np.ndarray, dict[str, Packed]]:
    """Return the kind, the values and the attributes that the value has in R.

    R keeps times, and whole numbers past 32 bits, as doubles.
    """
    kind = packed.kind
    values = packed.values
    if not packed.attributes and kind != "integer":
        return kind, values, packed.attributes
    attributes = {k: one for k, one in packed.attributes.items() if not k.startswith("py:")}
    if kind != "integer":
        return kind, values, attributes
    if _LONG_INTEGER in packed.get("class"):
        return "double", values.view(float), attributes
    known = values[values != NA]
    if packed.dtype.startswith(("date", "timedelta")):
        unit = np.datetime_data("M8[D]" if packed.dtype == "date" else packed.dtype)[0]
        if unit in "YM":
            values = values.astype(packed.dtype).astype("M8[D]").astype(np.int64)
            unit = "D"
        times = values.astype(f"m8[{unit}]")
        numbers = times / np.timedelta64(1, "s")
        if packed.dtype.startswith("timedelta"):
            attributes |= {"class": texts(["difftime"]), "units": texts(["secs"])}
        elif "tzone" in attributes or np.nan_to_num(numbers % 86400).any():
            attributes = {"tzone": texts(["UTC"]), **attributes}
            attributes["class"] = texts(["POSIXct", "POSIXt"])
        else:
            numbers = numbers / 86400
            attributes["class"] = texts(["Date"])
    elif (largest := int(abs(known).max(initial=0))) < 2**31:
        return kind, values, attributes
    elif largest > 2**53:
        raise ValueError(f"R cannot hold the whole number {largest} exactly")
    else:
        numbers = values.astype(float)
    return "double", np.where(values == NA, NA_DOUBLE, numbers), attributes


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._order = ">" if data.startswith(_MARKS[">"]) else "<"
        self._one = struct.Struct(f"{self._order}i").unpack_from
        self._at = HEADER_SIZE
        self._symbols: list[str] = []
        self.spans: list[Span] = []

    def item(self) -> Packed:
        """Read the next value with its attributes, and return it."""
        if (flags := self._integer()) & 255 == _NULL:
            return Packed("null", [])
        kind = _KINDS[flags & 255]
        size = self._integer()
        values: object
        if kind in ("list", "text"):
            read = self.item if kind == "list" else self._characters
            values = [read() for _ in range(size)]
        elif kind == "double":
            values = self._numbers("f8", size).astype(float)
        elif kind == "serialized":
            values = self._bytes(size)
        else:
            whole = self._numbers("i4", size).astype(np.int64)
            values = np.where(whole == R_NA, NA, whole)
        packed = Packed(kind, values)
        while flags & _ATTRIBUTES and self._integer() & 255 != _NULL:
            if (tag := self._integer()) & 255 != _REFERENCE:
                self._symbols.append(str(self._characters()))
            name = self._symbols[(tag >> 8) - 1 if tag & 255 == _REFERENCE else -1]
            packed.attributes[name] = self.item()
        if kind == "double" and _LONG_INTEGER in packed.get("class"):
            return Packed("integer", packed.values.view(np.int64), packed.attributes)
        return packed

    def _characters(self) -> str | None:
        flags = self._integer()
        size = self._integer()
        encoding = "latin-1" if flags & _LATIN_1 else "utf-8"
        return None if size < 0 else self._bytes(size).decode(encoding, "replace")

    def _integer(self) -> int:
        self._at += 4
        return self._one(self._data, self._at - 4)[0]

    def _numbers(self, kind: str, count: int) -> np.ndarray:
        numbers = np.frombuffer(self._data, self._order + kind, count, self._at)
        self.spans.append(Span(self._at, count, numbers.dtype))
        self._at += numbers.nbytes
        return numbers

    def _bytes(self, size: int) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]
