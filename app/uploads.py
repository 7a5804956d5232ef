"""Takes files out of a request, as multipart fields or as the whole body, without holding them in memory."""

import hashlib
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.datastructures import FormData, UploadFile

from app import fingerprints
from app.schemas.datasets import UploadOptions
from app.tables.input.context import listed, quoted
from app.tables.input.packing import size_of
from app.tables.values.names import clean_name
from models.copula.errors import InputError

MAX_FILES = 500
_IN_MEMORY_BYTES = 2**20


def dataset_name(text: str) -> str:
    """The text as a name that can be stored, or "dataset" if nothing is left of it."""
    return clean_name(text) or "dataset"


@dataclass(frozen=True)
class Upload:
    file: BinaryIO
    filename: str
    options: UploadOptions
    more_files: tuple[tuple[str, BinaryIO], ...] = ()
    """After the first, each with its name."""

    @property
    def files(self) -> list[BinaryIO]:
        """All of the files, in the order in which they were sent."""
        return [self.file, *(file for _, file in self.more_files)]

    @property
    def filenames(self) -> list[str]:
        """The files' names, without their folders."""
        paths = [self.filename, *(name for name, _ in self.more_files)]
        return [path.replace("\\", "/").rpartition("/")[2] for path in paths]

    def name(self, given_inside: str | None) -> str:
        """The dataset's name: the option, or else the name inside the file, or else the files' names."""
        filenames = listed([name for name in self.filenames if name])
        return dataset_name(self.options.name or given_inside or filenames)

    def digest(self) -> bytes:
        """A hash of the options and the contents, which identifies the upload under an idempotency key."""
        digest = hashlib.sha256(fingerprints.of_upload_options(self.options))
        if self.more_files:
            # The names become those of columns.
            digest.update(ascii([self.filenames, list(map(size_of, self.files))]).encode())
        for file in self.files:
            file.seek(0)
            while block := file.read(2**20):
                digest.update(block)
        return digest.digest()


@asynccontextmanager
async def received(request: Request, options: UploadOptions) -> AsyncIterator[Upload]:
    """The files of a raw or multipart body, which stay open until the context ends."""
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as spooled, ExitStack() as stack:
        body = UploadFile(cast(BinaryIO, spooled))
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            async for piece in request.stream():
                await body.write(piece)
            _, disposition = parse_options_header(request.headers.get("content-disposition", ""))
            yield Upload(body.file, disposition.get(b"filename", b"").decode(errors="replace"), options)
            return
        try:
            form = await request.form(max_files=MAX_FILES, max_fields=100)
        except (FormParserError, UnicodeError) as error:
            raise HTTPException(400, f"The multipart body is not valid: {error}") from error
        try:
            (filename, file), *more = _files(form, stack)
            yield Upload(file, filename, _with_fields(options, form), tuple(more))
        finally:
            await form.close()


def _files(form: FormData, stack: ExitStack) -> list[tuple[str, BinaryIO]]:
    if "file" not in form:
        others = "".join(f", not {quoted(field)}" for field in list(form)[:1])
        raise InputError(f"The form must be complete, and hold each file in a field named file{others}.")
    return [
        ("", _as_file(part, stack)) if isinstance(part, str) else (part.filename or "", part.file)
        for part in form.getlist("file")
    ]


def _as_file(text: str, stack: ExitStack) -> BinaryIO:
    """One that can move to disk, for the reading process."""
    file = stack.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
    file.write(text.encode(errors="replace"))
    return cast(BinaryIO, file)


def _with_fields(options: UploadOptions, form: FormData) -> UploadOptions:
    """The form's other fields are options too."""
    fields: dict[str, Any] = options.model_dump()
    for name in form.keys() - {"file"}:
        fields[name] = form.getlist(name) if isinstance(fields.get(name), list) else form[name]
    try:
        return UploadOptions.model_validate(fields)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from error
