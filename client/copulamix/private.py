"""The path at which an earlier release had `local`."""

from copulamix.local_service import local as local
