"""R's serialization format, version 2, for vectors and lists ("R Internals", section 1.8).

Base R reads and writes it exactly and fast. The libraries for it take milliseconds for each value,
which is as long as many fits.
"""

import struct

import numpy as np

from wildsim.study import NA, NA_DOUBLE, Packed, texts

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
_R_NA = -(2**31)  # R's missing integer
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x040000, 0x020300)
_one = struct.Struct(">i")
_two = struct.Struct(">2i")


def dumps(packed: Packed) -> bytes:
    """Return a packed value as bytes in R's serialization format."""
    out = [_HEADER]
    _write(packed, out)
    return b"".join(out)


def loads(data: bytes) -> Packed:
    """Return the packed value that these bytes in R's serialization format hold."""
    return _Reader(data).item()


def _write(packed: Packed, out: list[bytes]) -> None:
    """Append the value and its attributes to `out`, in R's serialisation format."""
    if packed.kind == "null":
        out.append(_one.pack(_NULL))
        return
    kind, values, attributes = _in_r_terms(packed)
    flags = _CODES[kind]
    if attributes:
        flags |= _ATTRIBUTES
    if "class" in attributes:
        flags |= _OBJECT
    out.append(_two.pack(flags, len(values)))
    if kind == "list":
        for item in values:
            _write(item, out)
    elif kind == "text":
        out += map(_characters, values)
    elif kind == "double":
        out.append(values.astype(">f8").tobytes())
    else:
        out.append(bytes(values if kind == "serialized" else values.clip(_R_NA).astype(">i4").data))
    for name, value in attributes.items():
        out += [_two.pack(_PAIR | _TAG, _SYMBOL), _characters(name)]
        _write(value, out)
    if attributes:
        out.append(_one.pack(_NULL))


def _characters(text: str | None) -> bytes:
    if text is None:
        return _two.pack(_CHARACTERS, -1)
    encoded = text.encode()
    if b"\0" in encoded:
        raise ValueError("R cannot hold text with a null character")
    return _two.pack(_CHARACTERS | _UTF_8, len(encoded)) + encoded


def _in_r_terms(packed: Packed) -> tuple[str, np.ndarray, dict[str, Packed]]:
    """Return the kind, the values and the attributes that the value has in R.

    R keeps times, and whole numbers past 32 bits, as doubles.
    """
    kind = packed.kind
    values = packed.values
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
        self._at = len(_HEADER)
        self._symbols: list[str] = []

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
            values = np.frombuffer(self._bytes(8 * size), ">f8").astype(float)
        elif kind == "serialized":
            values = self._bytes(size)
        else:
            whole = np.frombuffer(self._bytes(4 * size), ">i4").astype(np.int64)
            values = np.where(whole == _R_NA, NA, whole)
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
        return _one.unpack_from(self._data, self._at - 4)[0]

    def _bytes(self, size: int) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]
