"""Many orbits: finding and pairing the files, sharing out the work, and resuming it.

inventory  what each input file covers          outputs  the output folder: names, records, what is already done
plan       which stretch of time is an orbit    job      one orbit, from its files to its soundings file
loading    an orbit's swaths, from its files    workers  local processes; `cluster` is the same on dask
run        a whole run                          report   what a run did
"""

from tovs.archive.loading import iter_orbits

__all__ = ["iter_orbits"]
