"""From a site's metres to longitude and latitude."""

import math

from controller.sites.schema.display import OriginSection

# WGS 84
_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def longitude_latitude(origin: OriginSection, x: float, y: float) -> tuple[float, float]:
    """Treats the Earth as flat around the origin, with the ellipsoid's scale at that latitude."""
    bearing, latitude = math.radians(origin.bearing), math.radians(origin.latitude)
    left = -y if origin.mirrored else y
    east = x * math.sin(bearing) - left * math.cos(bearing)
    north = x * math.cos(bearing) + left * math.sin(bearing)

    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    parallel_radius = _EQUATORIAL_RADIUS * math.cos(latitude) / math.sqrt(flattening)
    meridian_radius = _EQUATORIAL_RADIUS * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    longitude = origin.longitude + math.degrees(east / parallel_radius)
    return (longitude + 180) % 360 - 180, origin.latitude + math.degrees(north / meridian_radius)
