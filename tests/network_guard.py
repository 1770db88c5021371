"""Lets a process connect only to the loopback ports of its own stand-in servers."""

import socket


def guard(ports, setattr=setattr):
    """Returns the list of other addresses that were asked for. None of them is contacted."""
    strangers, connect, look_up = [], socket.socket.connect, socket.getaddrinfo

    def check(host, port):
        if host != "127.0.0.1" or int(port) not in ports:
            strangers.append((host, port))
            raise AssertionError(f"{host}:{port} is not a stand-in server")

    def guarded_connect(self, address):
        check(*address[:2])
        return connect(self, address)

    def guarded_look_up(host, port, *more, **keywords):
        check(host, port)
        return look_up(host, port, *more, **keywords)

    setattr(socket.socket, "connect", guarded_connect)
    setattr(socket, "getaddrinfo", guarded_look_up)
    return strangers
