"""A test's TCP port is its own from first to last.  Otherwise one gateway would now and then call another's far end."""

import errno
import socket

from tests.support.cases import TestCase
from tests.support.processes import PATIENCE, Server, reserve_port


class ReservationTests(TestCase):
    def assert_held_and_refusing(self, port):
        with socket.socket() as other:
            self.assertEqual(self.assertRaises(OSError, other.bind, ("127.0.0.1", port)).errno, errno.EADDRINUSE)
        self.assertRaises(ConnectionRefusedError, socket.create_connection, ("127.0.0.1", port), PATIENCE)

    def test_it_is_held_before_and_after_something_listens(self):
        port = reserve_port(self)
        self.assert_held_and_refusing(port)
        with socket.create_server(("127.0.0.1", port)):
            socket.create_connection(("127.0.0.1", port), PATIENCE).close()
        self.assert_held_and_refusing(port)

    def test_a_server_that_has_closed_keeps_its_port(self):
        server = Server(self)
        server.listen()
        server.close()
        self.assert_held_and_refusing(server.port)
