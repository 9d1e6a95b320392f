"""A broker that routes nothing, for the refusals that Mosquitto cannot be made to give."""

import socket
import threading
from contextlib import suppress

HANG_UP = -1
CONNECT, PUBLISH, SUBSCRIBE, UNSUBSCRIBE, PING = 1, 3, 8, 10, 12


class RefusingBroker:
    """`judge(kind, topic)` gives 0, a reason code or HANG_UP. `announces` are the CONNACK's properties."""

    def __init__(self, judge=lambda _kind, _topic: 0, announces=b""):
        self.judge, self.announces, self.taken = judge, announces, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def stop(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def on(self, topic):
        return [payload for name, payload in list(self.taken) if name == topic]

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._talk, args=(self._listener.accept()[0],), daemon=True).start()

    def _talk(self, peer):
        with peer, peer.makefile("rb") as stream, suppress(OSError, IndexError):
            v5 = False
            while True:
                head, size, shift = stream.read(1)[0], 0, 0
                while (byte := stream.read(1)[0]) > 127:
                    size, shift = size | (byte & 127) << shift, shift + 7
                body = stream.read(size | byte << shift)
                v5 = body[6] == 5 if head >> 4 == CONNECT else v5
                if (reply := self._answer(head, body, v5)) is None:
                    return
                peer.sendall(reply)

    def _answer(self, head, body, v5):
        kind, qos, topic = head >> 4, head >> 1 & 3, ""
        if kind in (PUBLISH, SUBSCRIBE):
            start = 2 if kind == PUBLISH else 4 + v5
            end = start + int.from_bytes(body[start - 2 : start], "big")
            topic = body[start:end].decode()
        if (code := self.judge(kind, topic)) == HANG_UP:
            return None
        if kind == PUBLISH:
            if code == 0:
                self.taken.append((topic, body[end + 2 * qos + v5 :]))
            reply = (0x40, body[end : end + 2] + bytes([code, 0]) * v5) if qos else None
        else:
            reply = {
                CONNECT: (0x20, b"\0\0" + (bytes([len(self.announces)]) + self.announces) * v5),
                SUBSCRIBE: (0x90, body[:2] + b"\0" * v5 + b"\1"),
                UNSUBSCRIBE: (0xB0, body[:2] + b"\0\x11" * v5),
                PING: (0xD0, b""),
            }.get(kind)
        return bytes([reply[0], len(reply[1])]) + reply[1] if reply else b""
