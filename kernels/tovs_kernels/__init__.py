"""Compiled numerics for tovs: arrays in, arrays out. Nothing here knows an instrument or a file.

This package is internal to the tovs distribution and has no stable interface.
"""

import logging

logging.getLogger(__name__).addHandler(logging.NullHandler())
