"""The toy robot of rover.py, joining a coordinator through Link with no driver or host.

It needs the modules that grpcio-tools generates from proto/fleet/v1. With no host to do it, the
robot keeps its own leases, and stops when the session ends.
"""

import argparse
import asyncio
import math
import sys
import time
from pathlib import Path

import grpc
from fleet.v1 import description_pb2, driver_pb2, geometry_pb2, link_pb2, link_pb2_grpc
from rover import BEAMS, MAX_RANGE, PERIOD, Rover

Health, Progress, Report = driver_pb2.Health, driver_pb2.Progress, driver_pb2.Report

SILENCE = 3.0
CORNERS = [(0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1), (0.1, -0.1)]
DESCRIPTION = description_pb2.Description(
    model="Toy rover in Python",
    outline=[geometry_pb2.Point(x=x, y=y) for x, y in CORNERS],
    drive=description_pb2.Drive(max_speed=0.3, max_turn_rate=1.5, min_distance=0.02),
    odometry_noise=description_pb2.OdometryNoise(distance=0.01, turn=0.01, veer=0.005),
    sensors=[
        description_pb2.RangeSensor(
            kind="KIND_LIDAR", max_range=MAX_RANGE, field_of_view=math.tau, noise=0.01
        )
    ],
)


class Pilot:
    """Makes the coordinator's moves, and gathers what there is to report."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rover = Rover()
        self.reports: list[driver_pb2.Report] = []
        self._move: driver_pb2.Move | None = None
        self._lease_ends = 0.0
        self._last_ended = 0

    def report(self, **kind: object) -> None:
        """Queues a report of the given kind."""
        self.reports.append(Report(robot=self.name, time=time.monotonic(), **kind))

    def obey(self, command: driver_pb2.Command) -> None:
        """Takes a command. A renewal never revives a move that has ended."""
        if command.HasField("halt"):
            self.end("OUTCOME_HALTED")
        elif command.HasField("move") and command.move.id != self._last_ended:
            self._move, self._lease_ends = command.move, time.monotonic() + command.move.lease

    def end(self, outcome: str) -> None:
        """Stands still, and reports the end of the running move."""
        self.rover.go(0, 0)
        if self._move is not None:
            self.report(progress=Progress(id=self._move.id, outcome=outcome))
            self._last_ended, self._move = self._move.id, None

    def step(self) -> None:
        """Lets one period pass."""
        rover = self.rover
        rover.step()
        pose = geometry_pb2.Pose(x=rover.x, y=rover.y, theta=rover.theta)
        odometry, ranges = driver_pb2.Odometry(pose=pose, epoch=rover.boot), rover.scan()
        self.report(odometry=odometry)
        self.report(
            scan=driver_pb2.Scan(
                odometry=odometry, first_angle=-math.pi, angle_step=math.tau / BEAMS, ranges=ranges
            )
        )
        clearance = min(ranges[BEAMS // 2 - 20 : BEAMS // 2 + 21])
        if self._move is not None and (outcome := self._steer(self._move, clearance)):
            self.end(outcome)

    def _steer(self, move: driver_pb2.Move, clearance: float) -> str | None:
        if time.monotonic() > self._lease_ends:
            return "OUTCOME_HALTED"
        if move.HasField("follow"):
            dx, dy = (
                move.follow.points[-1].x - self.rover.x,
                move.follow.points[-1].y - self.rover.y,
            )
            distance, turn = math.hypot(dx, dy), self._turn_to(math.atan2(dy, dx))
            speed = 0 if abs(turn) > 0.3 else min(move.follow.speed, 3 * distance)
            self.rover.go(speed, turn)
            if distance < 0.02:
                return "OUTCOME_DONE"
            return "OUTCOME_BLOCKED" if speed and clearance < 0.16 else None
        if move.HasField("turn"):
            turn = self._turn_to(move.turn.heading)
            self.rover.go(0, turn)
            return "OUTCOME_DONE" if abs(turn) < 0.05 else None
        return "OUTCOME_DONE" if move.HasField("sweep") else "OUTCOME_REFUSED"

    def _turn_to(self, heading: float) -> float:
        return max(-1.5, min(1.5, 3 * math.remainder(heading - self.rover.theta, math.tau)))


async def session(pilot: Pilot, channel: grpc.aio.Channel, token: str | None) -> None:
    """Runs one session, until the coordinator goes or falls silent."""
    metadata = [("authorization", f"Bearer {token}")] if token else []
    call = link_pb2_grpc.LinkStub(channel).Join(metadata=metadata)

    async def speak() -> None:
        robot = link_pb2.HostedRobot(name=pilot.name, driver="python")
        await call.write(
            link_pb2.HostMessage(hello=link_pb2.Hello(host=pilot.name, robots=[robot]))
        )
        pilot.report(description=DESCRIPTION)
        pilot.report(health=Health(state="STATE_READY"))
        while True:  # Reports come often enough to serve as heartbeats.
            pilot.step()
            reports, pilot.reports = link_pb2.Reports(reports=pilot.reports), []
            await call.write(link_pb2.HostMessage(reports=reports))
            await asyncio.sleep(PERIOD)

    speaking = asyncio.create_task(speak())
    try:
        while (message := await asyncio.wait_for(call.read(), SILENCE)) != grpc.aio.EOF:
            if message.HasField("command"):
                pilot.obey(message.command)
    finally:
        pilot.end("OUTCOME_HALTED")
        speaking.cancel()
        call.cancel()
        await asyncio.gather(speaking, return_exceptions=True)


async def main() -> None:
    """Joins the coordinator, and joins it again whenever the session ends."""
    parser = argparse.ArgumentParser(description="A toy robot that joins Fleet by itself.")
    parser.add_argument("--server", default="127.0.0.1:7420", help="HOST:PORT")
    parser.add_argument("--name", default="python-1")
    parser.add_argument("--token-file", type=Path)
    parser.add_argument("--ca", type=Path, help="use TLS, trusting this certificate")
    args = parser.parse_args()
    token = args.token_file.read_text().strip() if args.token_file else None
    pilot = Pilot(args.name)
    while True:
        if args.ca:
            trust = grpc.ssl_channel_credentials(args.ca.read_bytes())
            channel = grpc.aio.secure_channel(args.server, trust)
        else:
            channel = grpc.aio.insecure_channel(args.server)
        async with channel:
            try:
                await session(pilot, channel, token)
            except grpc.aio.AioRpcError as error:
                print(f"no session: {error.details()}", file=sys.stderr)
            except TimeoutError:
                print("no session: the coordinator is silent", file=sys.stderr)
        await asyncio.sleep(1)


if __name__ == "__main__":
    asyncio.run(main())
