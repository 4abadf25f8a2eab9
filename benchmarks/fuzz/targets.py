"""Every target, by name.  None needs atheris."""

from benchmarks.fuzz import files, gd92, ingress, lines, station

TARGETS = gd92.TARGETS | ingress.TARGETS | lines.TARGETS | station.TARGETS | files.TARGETS
