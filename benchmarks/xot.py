"""``python -m benchmarks.xot FD``: an X.25 router, behind which every station answers and takes all that it is sent."""

import asyncio
import socket
import sys

from benchmarks.rig import ACK
from tests.ingress.tetrapol.xot import Answerer
from tests.support.processes import Frame

PVC_SETUP, RESET, RESET_CONFIRMED = 0xF5, 0x1B, 0x1F
TEXT_MESSAGE, ROUTE_STATUS = 27, 67


class Station(Answerer, asyncio.Protocol):
    """Each frame must fit in one packet.  It prints a dot for each text message."""

    def __init__(self):
        super().__init__(lambda packet: self._transport.write(packet))

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self.feed(data)
        for message in self.messages:
            if message != ACK:
                self._data(b"\x02\xf0\x80" + ACK)
            if message[12:13] == bytes([TEXT_MESSAGE]):
                print(end=".", flush=True)
            elif message[12:13] == bytes([ROUTE_STATUS]):
                answer = Frame(message[6:9], message[1:4], 3, int.from_bytes(message[10:12]) >> 1, False, 50)
                self._data(b"\x02\xf0\x80" + answer.encode())
        self.messages.clear()

    def _take(self, channel, kind, data):
        if kind == PVC_SETUP:
            self._channel = channel
            self._packet(bytes([PVC_SETUP, data[0], 0]) + data[2:])
            self._packet(bytes([RESET, 0, 0]))
        elif kind == RESET:
            self._sent = self._expected = 0
            self._packet(bytes([RESET_CONFIRMED]))
        else:
            super()._take(channel, kind, data)


async def serve(listener):
    server = await asyncio.get_running_loop().create_server(Station, sock=listener, backlog=4096)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(socket.socket(fileno=int(sys.argv[1]))))
