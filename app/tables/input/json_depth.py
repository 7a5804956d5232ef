"""How deeply JSON nests and how many keys it has, found without parsing it."""

import numpy as np

from models.copula.errors import InputError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}":'))
_STEPS = np.zeros(256, dtype=np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


class DepthCheck:
    """Takes a document piece by piece, and raises InputError as soon as it nests too deeply."""

    def __init__(self, max_depth: int) -> None:
        self._max_depth = max_depth
        self.n_keys = 0
        self._depth = 0
        self._in_string = False
        self._open_escape = b""

    def feed(self, piece: bytes) -> None:
        """Takes the next bytes, which may end anywhere, even inside a string or an escape."""
        piece = (self._open_escape + piece).replace(b"\\\\", b"")
        self._open_escape = b"\\" if piece.endswith(b"\\") else b""
        marks = np.frombuffer(piece.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), dtype=np.uint8)
        if not len(marks):
            return
        in_string = np.logical_xor.accumulate(marks == ord('"')) ^ self._in_string
        depths = self._depth + np.cumsum(_STEPS[marks] * ~in_string)
        if depths.max() > self._max_depth:
            raise InputError(
                f"The JSON is nested more than {self._max_depth} levels deep, which is the limit "
                "(COPULAMIX_MAX_JSON_DEPTH). Send a flatter document."
            )
        self.n_keys += int((~in_string & (marks == ord(":"))).sum())
        self._depth, self._in_string = int(depths[-1]), bool(in_string[-1])
