"""A simulated plant's shapes, for RViz."""

import math
from collections.abc import Iterable

from visualization_msgs.msg import Marker, MarkerArray

from sddpc_ros.nodes.transport.wire import stamped
from sddpc_ros.plants.protocol import Shape

_KINDS = {"cube": Marker.CUBE, "cylinder": Marker.CYLINDER, "sphere": Marker.SPHERE}


def markers(shapes: Iterable[Shape], stamp: int) -> MarkerArray:
    array = MarkerArray()
    for number, shape in enumerate(shapes):
        marker = stamped(Marker(ns=shape.name, id=number, type=_KINDS[shape.kind]), stamp)
        marker.header.frame_id = "map"
        place, turn, size = marker.pose.position, marker.pose.orientation, marker.scale
        place.x, place.y, place.z = map(float, shape.centre)
        turn.y, turn.w = math.sin(shape.pitch / 2), math.cos(shape.pitch / 2)
        size.x, size.y, size.z = map(float, shape.size)
        marker.color.r, marker.color.g, marker.color.b = map(float, shape.colour)
        marker.color.a = 1.0
        array.markers.append(marker)
    return array
