"""The little of MQTT 3.1.1's framing that it takes to pack and unpack messages at QoS 0."""

Message = tuple[str, bytes, bool]
"""The topic, the payload, and whether it is retained."""

_PUBLISH, _RETAINED = 0x30, 0x31


def pack(message: Message) -> bytes:
    topic, payload, retain = message
    name = topic.encode()
    header, length = [_RETAINED if retain else _PUBLISH], 2 + len(name) + len(payload)
    while length > 127:  # Seven bits at a time, the lowest first.
        header.append(128 | length & 127)
        length >>= 7
    header += length, len(name) >> 8, len(name) & 255
    return bytes(header) + name + payload


def unpack(unread: bytearray) -> tuple[list[Message], bytes]:
    """Take the whole messages off the front, and any packet of another kind that follows."""
    messages, start, other = [], 0, b""
    while not other and (extent := _extent(unread, start)):
        kind, (body, end) = unread[start], extent
        if kind in (_PUBLISH, _RETAINED) and body + 2 <= end:
            payload = body + 2 + (unread[body] << 8 | unread[body + 1])
            topic = unread[body + 2 : payload].decode(errors="replace")
            messages.append((topic, bytes(unread[payload:end]), kind == _RETAINED))
        else:
            other = bytes(unread[start:end])
        start = end
    del unread[:start]
    return messages, other


def _extent(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends; None until all of it has come."""
    body, length, shift, size = start + 1, 0, 0, len(data)
    while body < size:
        byte, body = data[body], body + 1
        length |= (byte & 127) << shift
        if byte < 128 or shift == 21:  # A length has four bytes at most.
            return (body, body + length) if body + length <= size else None
        shift += 7
    return None
