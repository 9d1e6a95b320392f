"""A Modbus TCP server that shares nothing with the product: a test fills it with registers from a manual."""

import socket
import socketserver
import struct
import threading

from .process import wait_until


class Refuse(Exception):
    """Answers with this exception code."""


def words(layout, *values, low_first=False):
    """Registers as Python's struct packs them: words("f", 230.1)."""
    data = struct.pack(">" + layout, *values)
    registers = list(struct.unpack(f">{len(data) // 2}H", data))
    return registers[::-1] if low_first else registers


class RawMeter:
    """Answers for any unit, and refuses every address that the test has not put there.

    `registers` and `coils` go by wire address; put() and fill() take the address that the manual prints.
    `requests` lists each request as (unit, PDU). `hook(unit, pdu)` runs first, under the lock: it may raise Refuse,
    or return a reply PDU, b"" for silence, or None to leave the request to the tables.
    """

    def __init__(self, base=0, functions=(1, 3, 5, 15, 16), max_registers=125):
        self.base, self.functions, self.max_registers = base, functions, max_registers
        self.registers, self.coils, self.requests = {}, {}, []
        self.hook = lambda _unit, _pdu: None
        self.lock = threading.RLock()
        meter = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    while len(header := self.rfile.read(7)) == 7:
                        transaction, _, length, unit = struct.unpack(">HHHB", header)
                        if reply := meter.answer(unit, self.rfile.read(length - 1)):
                            self.wfile.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)
                except ConnectionError:
                    pass

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.url = f"tcp://127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def put(self, address, registers):
        with self.lock:
            self.registers.update(enumerate(registers, address - self.base))

    def fill(self, first, last):
        self.put(first, [0] * (last - first + 1))

    def wait_requests(self, count):
        """Waits for so many more requests, and returns the number of the last."""
        goal = len(self.requests) + count
        wait_until(lambda: len(self.requests) >= goal, f"{count} more requests")
        return goal

    def reads(self, since=0):
        """The register reads so far, as (printed address, count)."""
        asked = [struct.unpack(">HH", pdu[1:5]) for _, pdu in self.requests[since:] if pdu[0] in (3, 4)]
        return [(address + self.base, count) for address, count in asked]

    def writes(self, since=0):
        """The write requests so far, as PDUs in hex: "05 23 8C FF 00"."""
        return [pdu.hex(" ").upper() for _, pdu in self.requests[since:] if pdu[0] in (5, 6, 15, 16, 23)]

    def answer(self, unit, pdu):
        with self.lock:
            self.requests.append((unit, pdu))
            try:
                reply = self.hook(unit, pdu)
                return self.from_tables(pdu) if reply is None else reply
            except Refuse as refusal:
                return bytes([pdu[0] | 0x80, refusal.args[0]])

    def from_tables(self, pdu):
        function = pdu[0]
        if function not in self.functions or function not in (1, 2, 3, 4, 5, 6, 15, 16):
            raise Refuse(1)
        address, count = struct.unpack(">HH", pdu[1:5])
        table = self.coils if function in (1, 2, 5, 15) else self.registers
        addresses = range(address, address + (1 if function in (5, 6) else count))
        if table is self.registers and len(addresses) > self.max_registers:
            raise Refuse(3)
        if any(each not in table for each in addresses):
            raise Refuse(2)
        if function in (1, 2):
            data = sum(table[each] << bit for bit, each in enumerate(addresses)).to_bytes((count + 7) // 8, "little")
            return bytes([function, len(data)]) + data
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[each] for each in addresses))
        if function == 15:
            values = [int.from_bytes(pdu[6:], "little") >> bit & 1 for bit in range(count)]
        elif function == 16:
            values = struct.unpack(f">{count}H", pdu[6:])
        else:
            values = [int(count == 0xFF00) if function == 5 else count]
        table.update(zip(addresses, values, strict=True))
        return pdu[:5]
