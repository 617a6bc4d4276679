"""The binary form of the transactions that the sandbox supports.

xrpl-py's codec takes milliseconds a transaction, which is too slow for a simulator.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sandbox.xrpl.protocol import amounts
from sandbox.xrpl.protocol.addresses import account_id_of, address_of
from sandbox.xrpl.protocol.amounts import EXACT, MAX_DROPS, MAX_EXPONENT, MIN_EXPONENT, Json
from sandbox.xrpl.protocol.number import split

_UINT16, _UINT32, _HASH, _AMOUNT, _BLOB, _ACCOUNT, _OBJECT, _ARRAY, _UINT8 = 1, 2, 5, 6, 7, 8, 14, 15, 16
_OBJECT_END, _ARRAY_END = b"\xe1", b"\xf1"
_IS_TOKEN, _IS_POSITIVE = 1 << 63, 1 << 62
_EXPONENT_BIAS = 97
_MAX_SHORT_LENGTH, _MAX_LENGTH = 192, 12480

_TYPE_CODES = {
    "Payment": 0,
    "AccountSet": 3,
    "SetRegularKey": 5,
    "OfferCreate": 7,
    "OfferCancel": 8,
    "TicketCreate": 10,
    "TrustSet": 20,
    "Clawback": 30,
    "AMMCreate": 35,
}
_TYPE_NAMES = {code: name for name, code in _TYPE_CODES.items()}

_FIELDS = {
    "TransactionType": (_UINT16, 2),
    "TradingFee": (_UINT16, 5),
    "NetworkID": (_UINT32, 1),
    "Flags": (_UINT32, 2),
    "SourceTag": (_UINT32, 3),
    "Sequence": (_UINT32, 4),
    "Expiration": (_UINT32, 10),
    "TransferRate": (_UINT32, 11),
    "DestinationTag": (_UINT32, 14),
    "OfferSequence": (_UINT32, 25),
    "LastLedgerSequence": (_UINT32, 27),
    "SetFlag": (_UINT32, 33),
    "ClearFlag": (_UINT32, 34),
    "TicketCount": (_UINT32, 40),
    "TicketSequence": (_UINT32, 41),
    "InvoiceID": (_HASH, 17),
    "Amount": (_AMOUNT, 1),
    "LimitAmount": (_AMOUNT, 3),
    "TakerPays": (_AMOUNT, 4),
    "TakerGets": (_AMOUNT, 5),
    "Fee": (_AMOUNT, 8),
    "SendMax": (_AMOUNT, 9),
    "DeliverMin": (_AMOUNT, 10),
    "Amount2": (_AMOUNT, 11),
    "SigningPubKey": (_BLOB, 3),
    "TxnSignature": (_BLOB, 4),
    "Domain": (_BLOB, 7),
    "MemoType": (_BLOB, 12),
    "MemoData": (_BLOB, 13),
    "MemoFormat": (_BLOB, 14),
    "Account": (_ACCOUNT, 1),
    "Destination": (_ACCOUNT, 3),
    "RegularKey": (_ACCOUNT, 8),
    "Memo": (_OBJECT, 10),
    "Memos": (_ARRAY, 9),
    "TickSize": (_UINT8, 16),
}
_NAMES = {field: name for name, field in _FIELDS.items()}


def encode(fields: Json) -> bytes:
    """Serialise in canonical order. Raises ValueError for a field or a value that does not fit."""
    try:
        names = sorted(fields, key=_FIELDS.__getitem__)
        return b"".join([_HEADERS[name] + _FIELD_WRITERS[name](fields[name]) for name in names])
    except (KeyError, TypeError, ArithmeticError) as error:
        raise ValueError(f"cannot encode: {error!r}") from error


def decode(blob: bytes) -> Json:
    """Raises ValueError unless the blob is canonical and holds only supported fields."""
    try:
        return _Reader(blob).fields()
    except RecursionError:
        raise ValueError("Maximum nesting depth exceeded") from None


def encode_field(name: str, value: Any) -> bytes:
    return _HEADERS[name] + _FIELD_WRITERS[name](value)


def _header(kind: int, number: int) -> bytes:
    first = (kind << 4 if kind < 16 else 0) | (number if number < 16 else 0)
    return bytes([first, *(code for code in (kind, number) if code >= 16)])


def _with_length(data: bytes) -> bytes:
    if len(data) > _MAX_LENGTH:
        raise ValueError("Field too long")
    if len(data) <= _MAX_SHORT_LENGTH:
        return bytes([len(data)]) + data
    return (len(data) - 193 + (193 << 8)).to_bytes(2) + data


def _write_amount(amount: str | Json) -> bytes:
    if isinstance(amount, str):
        drops = int(amount)
        if abs(drops) > MAX_DROPS:
            raise ValueError("Native currency amount out of range")
        return (abs(drops) | (_IS_POSITIVE if drops >= 0 else 0)).to_bytes(8)
    bits = _IS_TOKEN
    if value := Decimal(amount["value"]):
        mantissa, exponent = split(value)
        if amounts.TOKEN.plus(value) != value or not MIN_EXPONENT <= exponent <= MAX_EXPONENT:
            raise ValueError(f"{value} does not fit a token amount")
        bits |= (_IS_POSITIVE if mantissa > 0 else 0) | (exponent + _EXPONENT_BIAS) << 54 | abs(mantissa)
    return bits.to_bytes(8) + amounts.currency_bytes(amount["currency"]) + account_id_of(amount["issuer"])


class _Reader:
    def __init__(self, blob: bytes) -> None:
        self._blob = blob
        self._offset = 0

    def fields(self, end: bytes = b"") -> Json:
        fields: Json = {}
        previous = (0, 0)
        while not self._skip(end):
            field = self._field()
            if field <= previous:
                raise ValueError("Fields out of order")
            fields[_NAMES[field]] = _FIELD_READERS[field](self)
            previous = field
        return fields

    def array(self) -> list[Json]:
        members = []
        while not self._skip(_ARRAY_END):
            if self._field() != _FIELDS["Memo"]:
                raise ValueError("Non-object in array")
            members.append({"Memo": self.fields(_OBJECT_END)})
        return members

    def transaction_type(self) -> str:
        code = int.from_bytes(self.take(2))
        if code not in _TYPE_NAMES:
            raise ValueError(f"The sandbox does not support transaction type {code}")
        return _TYPE_NAMES[code]

    def amount(self) -> str | Json:
        bits = int.from_bytes(self.take(8))
        sign = 1 if bits & _IS_POSITIVE else -1
        if not bits & _IS_TOKEN:
            drops = bits & ~_IS_POSITIVE
            if drops > MAX_DROPS:
                raise ValueError("Native currency amount out of range")
            return str(sign * drops)
        mantissa, exponent = bits & (1 << 54) - 1, (bits >> 54 & 0xFF) - _EXPONENT_BIAS
        in_range = 10**15 <= mantissa < 10**16 and MIN_EXPONENT <= exponent <= MAX_EXPONENT
        currency = amounts.currency_code(self.take(20))
        if currency == "XRP" or not (in_range or bits == _IS_TOKEN):
            raise ValueError("invalid currency value")
        value = amounts.token_text(Decimal(sign * mantissa).scaleb(exponent, EXACT))
        return {"currency": currency, "issuer": address_of(self.take(20)), "value": value}

    def account(self) -> str:
        account_id = self.with_length()
        if len(account_id) != 20:
            raise ValueError("Invalid STAccount size")
        return address_of(account_id)

    def with_length(self) -> bytes:
        length = self.take(1)[0]
        if length > _MAX_SHORT_LENGTH:
            length = 193 + (length - 193) * 256 + self.take(1)[0]
        return self.take(length)

    def take(self, count: int) -> bytes:
        start = self._offset
        self._offset = start + count
        if self._offset > len(self._blob):
            raise ValueError("invalid SerialIter getRaw")
        return self._blob[start : self._offset]

    def _field(self) -> tuple[int, int]:
        first = self.take(1)[0]
        field = (first >> 4 or self.take(1)[0], first & 15 or self.take(1)[0])
        if field not in _NAMES:
            raise ValueError("Unknown field")
        return field

    def _skip(self, end: bytes) -> bool:
        """Step over the end marker if it comes next. The top level's marker is the empty one."""
        found = self._blob[self._offset : self._offset + 1] == end
        self._offset += found
        return found


_HEADERS = {name: _header(*field) for name, field in _FIELDS.items()}
_WRITERS: dict[int, Callable[[Any], bytes]] = {
    _UINT16: lambda number: int.to_bytes(number, 2),
    _UINT8: lambda number: int.to_bytes(number, 1),
    _UINT32: lambda number: int.to_bytes(number, 4),
    _HASH: bytes.fromhex,
    _AMOUNT: _write_amount,
    _BLOB: lambda text: _with_length(bytes.fromhex(text)),
    _ACCOUNT: lambda address: _with_length(account_id_of(address)),
    _OBJECT: lambda fields: encode(fields) + _OBJECT_END,
    _ARRAY: lambda members: b"".join(map(encode, members)) + _ARRAY_END,
}
_READERS: dict[int, Callable[[_Reader], Any]] = {
    _UINT16: lambda reader: int.from_bytes(reader.take(2)),
    _UINT8: lambda reader: reader.take(1)[0],
    _UINT32: lambda reader: int.from_bytes(reader.take(4)),
    _HASH: lambda reader: reader.take(32).hex().upper(),
    _AMOUNT: _Reader.amount,
    _BLOB: lambda reader: reader.with_length().hex().upper(),
    _ACCOUNT: _Reader.account,
    _OBJECT: lambda reader: reader.fields(_OBJECT_END),
    _ARRAY: _Reader.array,
}
_FIELD_WRITERS = {name: _WRITERS[kind] for name, (kind, _) in _FIELDS.items()}
_FIELD_WRITERS["TransactionType"] = lambda name: _TYPE_CODES[name].to_bytes(2)
_FIELD_READERS = {field: _READERS[field[0]] for field in _NAMES}
_FIELD_READERS[_FIELDS["TransactionType"]] = _Reader.transaction_type
