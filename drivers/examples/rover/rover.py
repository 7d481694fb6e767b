"""A toy robot with a lidar, in an empty room, for trying out a driver.

It listens on 127.0.0.1, on the port given as its argument or else 7700, and speaks lines of text
in metres, radians and seconds:

    to it:    go SPEED TURN_RATE          good for half a second
    from it:  BOOT X Y THETA RANGE...     ten times a second

BOOT changes when it is switched on, which zeroes X, Y and THETA. There are 180 ranges, counter-
clockwise from straight behind; 0 means no echo.
"""

import math
import random
import select
import socket
import sys
import time

BEAMS = 180
MAX_RANGE = 6.0
PERIOD = 0.1
ROOM = [(-1.5, -1.0), (2.5, -1.0), (2.5, 0.8), (1.5, 0.8), (1.5, 2.0), (-1.5, 2.0)]


class Rover:
    """The wheels and the lidar."""

    def __init__(self) -> None:
        self.boot = random.randrange(1000)
        self.x = self.y = self.theta = 0.0
        self._speed = self._turn_rate = self._time_left = 0.0

    def go(self, speed: float, turn_rate: float) -> None:
        """Drives for half a second."""
        self._speed, self._turn_rate, self._time_left = speed, turn_rate, 0.5

    def step(self) -> None:
        """Lets one period pass."""
        seconds = min(PERIOD, self._time_left)
        self._time_left -= seconds
        self.x += self._speed * seconds * math.cos(self.theta)
        self.y += self._speed * seconds * math.sin(self.theta)
        self.theta = math.remainder(self.theta + self._turn_rate * seconds, math.tau)

    def scan(self) -> list[float]:
        """The distance to the walls all round, or infinity."""
        return [self._range(self.theta - math.pi + math.tau * n / BEAMS) for n in range(BEAMS)]

    def _range(self, angle: float) -> float:
        dx, dy, nearest = math.cos(angle), math.sin(angle), math.inf
        for (ax, ay), (bx, by) in zip(ROOM, ROOM[1:] + ROOM[:1], strict=True):
            if across := dx * (by - ay) - dy * (bx - ax):
                out = ((ax - self.x) * (by - ay) - (ay - self.y) * (bx - ax)) / across
                along = ((ax - self.x) * dy - (ay - self.y) * dx) / across
                if 0 < out < min(nearest, MAX_RANGE) and 0 <= along <= 1:
                    nearest = out
        return abs(nearest + random.gauss(0, 0.005))


def serve(rover: Rover, client: socket.socket) -> None:
    """Talks to one client until it leaves."""
    pending = b""
    while True:
        time.sleep(PERIOD)
        if select.select([client], [], [], 0)[0]:
            if not (received := client.recv(4096)):
                return
            *lines, pending = (pending + received).split(b"\n")
            for line in lines:
                _, speed, turn_rate = line.split()
                rover.go(float(speed), float(turn_rate))
        rover.step()
        ranges = [r if math.isfinite(r) else 0 for r in rover.scan()]
        numbers = [rover.boot, rover.x, rover.y, rover.theta, *ranges]
        client.sendall(" ".join(f"{number:.3f}" for number in numbers).encode() + b"\n")


def main() -> None:
    """Serves one client after another."""
    rover = Rover()
    with socket.create_server(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 7700)) as server:
        print(f"listening on tcp://127.0.0.1:{server.getsockname()[1]}", flush=True)
        while True:
            with server.accept()[0] as client:
                try:
                    serve(rover, client)
                except (OSError, ValueError) as error:
                    print(f"dropped a client: {error}", file=sys.stderr)
                rover.go(0, 0)


if __name__ == "__main__":
    main()
