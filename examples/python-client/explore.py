"""Lists a fleet's robots, starts exploration, follows its events and downloads the map.

Generate the client from the .proto files, then run this with a site's operator.env loaded:

    pip install grpcio grpcio-tools
    mkdir generated
    python3 -m grpc_tools.protoc -I proto --python_out=generated --pyi_out=generated \\
        --grpc_python_out=generated proto/fleet/v1/*.proto
    . lab/operator.env
    PYTHONPATH=generated python3 examples/python-client/explore.py --seconds 60 --out map.pgm
"""

import argparse
import os
import sys
import uuid
from pathlib import Path

import grpc
from fleet.v1 import fleet_pb2, fleet_pb2_grpc, jobs_pb2, robots_pb2

UNKNOWN = 255
# From a cell's chance of being occupied, in percent, to the grey of a ROS map.
GREYS = bytes(254 if cell < 20 else 0 if 65 < cell <= 100 else 205 for cell in range(256))


def connect() -> grpc.Channel:
    """Opens a TLS channel that sends the token with every call."""
    authority = Path(os.environ["FLEET_CA"]).read_bytes()
    token = Path(os.environ["FLEET_TOKEN_FILE"]).read_text().strip()
    credentials = grpc.composite_channel_credentials(
        grpc.ssl_channel_credentials(authority), grpc.access_token_call_credentials(token)
    )
    return grpc.secure_channel(os.environ["FLEET_SERVER"].removeprefix("https://"), credentials)


def list_robots(fleet: fleet_pb2_grpc.FleetStub) -> None:
    for robot in fleet.ListRobots(fleet_pb2.RobotsRequest()).robots:
        print(f"robot {robot.name}: {robots_pb2.Robot.State.Name(robot.state)}")


def explore(fleet: fleet_pb2_grpc.FleetStub, seconds: float) -> None:
    """Explores until nothing is left, or the time is up."""
    # With an id of its own, the request could be repeated after a lost answer.
    request = jobs_pb2.JobRequest(request_id=str(uuid.uuid4()), explore=jobs_pb2.Explore())
    job = fleet.SubmitJob(request)
    try:
        for event in fleet.WatchEvents(fleet_pb2.EventsRequest(job_id=job.id), timeout=seconds):
            print(f"event {event.sequence}: {event.text}")
            if fleet.GetJob(fleet_pb2.GetJobRequest(id=job.id)).HasField("ended"):
                return
    except grpc.RpcError as error:
        # The time may be seen to run out at either end.
        if error.code() not in (grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED):
            raise
        fleet.CancelJob(fleet_pb2.CancelJobRequest(id=job.id))


def download_map(fleet: fleet_pb2_grpc.FleetStub, path: Path) -> None:
    """Puts the largest map together from its tiles, and saves it as a PGM image."""
    updates = list(fleet.GetMap(fleet_pb2.GetMapRequest()))
    info, size = updates[0].map, updates[0].tile_size
    left, bottom = (round(metres / info.resolution) for metres in (info.origin.x, info.origin.y))
    rows = [bytearray([UNKNOWN]) * info.width for _ in range(info.height)]
    for tile in (tile for update in updates for tile in update.tiles):
        for index, cell in enumerate(tile.cells):
            x, y = tile.x * size + index % size - left, tile.y * size + index // size - bottom
            if 0 <= x < info.width and 0 <= y < info.height:
                rows[y][x] = cell
    # A map's rows run upwards, and an image's downwards.
    pixels = b"".join(reversed(rows)).translate(GREYS)
    path.write_bytes(f"P5\n{info.width} {info.height}\n255\n".encode() + pixels)
    print(f"map {info.id}: {info.free_area:.1f} square metres of floor, saved as {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Explore with a fleet, and save its map.")
    parser.add_argument("--seconds", type=float, default=600, help="the longest to explore for")
    parser.add_argument("--out", type=Path, default=Path("map.pgm"), help="the image to write")
    args = parser.parse_args()
    with connect() as channel:
        fleet = fleet_pb2_grpc.FleetStub(channel)
        try:
            list_robots(fleet)
            explore(fleet, args.seconds)
            download_map(fleet, args.out)
        except grpc.RpcError as error:
            sys.exit(f"error: {error.details()}")


if __name__ == "__main__":
    main()
