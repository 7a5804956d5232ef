"""Takes a file out of a request, as a multipart field or as the whole body, without holding it in memory."""

import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.datastructures import FormData, UploadFile

from app.schemas.datasets import UploadOptions
from app.tables.context import quoted
from app.tables.names import clean_name
from models.copula.errors import InputError

_IN_MEMORY_BYTES = 2**20


@dataclass(frozen=True)
class Upload:
    file: BinaryIO
    filename: str
    options: UploadOptions

    def name(self, given_inside: str | None) -> str:
        basename = self.filename.replace("\\", "/").rpartition("/")[2]
        return clean_name(self.options.name or given_inside or basename) or "dataset"

    def digest(self) -> bytes:
        self.file.seek(0)
        digest = hashlib.sha256(ascii(self.options).encode())
        while block := self.file.read(2**20):
            digest.update(block)
        return digest.digest()


@asynccontextmanager
async def received(request: Request, options: UploadOptions) -> AsyncIterator[Upload]:
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as spooled:
        body = UploadFile(cast(BinaryIO, spooled))
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            async for piece in request.stream():
                await body.write(piece)
            _, disposition = parse_options_header(request.headers.get("content-disposition", ""))
            yield Upload(body.file, disposition.get(b"filename", b"").decode(errors="replace"), options)
            return
        try:
            form = await request.form(max_files=1, max_fields=100)
        except (FormParserError, UnicodeError) as error:
            raise HTTPException(400, f"The multipart body is not valid: {error}") from error
        try:
            part = _only_file(form)
            if isinstance(part, str):
                await body.write(part.encode(errors="replace"))
                part = body
            yield Upload(part.file, part.filename or "", _with_fields(options, form))
        finally:
            await form.close()


def _only_file(form: FormData) -> UploadFile | str:
    if len(form.getlist("file")) != 1:
        others = "".join(f", not {quoted(field)}" for field in list(form)[:1] if field != "file")
        raise InputError(f"The form must be complete, and hold one file in a field named file{others}.")
    return form["file"]


def _with_fields(options: UploadOptions, form: FormData) -> UploadOptions:
    """The form's other fields are options too."""
    fields: dict[str, Any] = options.model_dump()
    for name in form.keys() - {"file"}:
        fields[name] = form.getlist(name) if isinstance(fields.get(name), list) else form[name]
    try:
        return UploadOptions.model_validate(fields)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from error
