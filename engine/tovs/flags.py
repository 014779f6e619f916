"""The coded values of a sounding. Their numbers are part of the file format."""

from enum import IntEnum, IntFlag


class Quality(IntFlag):
    """Why a sounding is not good. 0 is good."""

    MISSING_CHANNELS = 1  #: the box lacks the channels that the method needs
    NOT_CONVERGED = 2
    POOR_FIT = 4  #: the profile does not explain the radiances
    FAR_FROM_GUESS = 8
    SUPERADIABATIC = 16
    UNPHYSICAL = 32  #: a value is not finite or is out of range
    HIGH_TERRAIN = 64  #: the ground is above the method's limit
    CLOUDY = 128  #: the method makes no retrieval under this cloud
    NO_GUESS = 256  #: the background or first guess has no valid profile here
    INCONSISTENT = 512  #: fails the neighbour check
    NOT_SEA = 1024  #: the method works over sea only


class RetrievalPath(IntEnum):
    """How cloudy the box was found to be."""

    CLEAR = 0
    PARTLY_CLOUDY = 1
    CLOUDY = 2
