"""A site's image. It is served over HTTP, so nothing but an image may pass."""

import contextlib
import hashlib
import io
import re
import unicodedata
import warnings
from pathlib import Path

from PIL import Image

from controller.errors import InputError
from controller.sites.replacing import replace_file

MOST_BYTES = 20_000_000
# No SVG: it can carry scripts.
MEDIA_TYPES = {"PNG": "image/png", "JPEG": "image/jpeg", "WEBP": "image/webp", "GIF": "image/gif"}

# The pixels are never unpacked here. Past twice this warning's size, Pillow raises an error.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def image_path(folder: Path, name: str) -> Path:
    """A name written on Windows, or with a Mac's way of spelling accents, works everywhere."""
    name = name.replace("\\", "/")
    for spelling in (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)):
        with contextlib.suppress(OSError):  # `read_image` will say what is wrong.
            if (folder / spelling).exists():
                return folder / spelling
    return folder / name


def read_image(path: Path) -> tuple[bytes, str]:
    """The content, and the media type that the content shows it to have."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. The path starts at the site file's folder.")
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    return content, _media_type(content, str(path))


def keep_upload(site_path: Path, content: bytes) -> str:
    """Saves an image beside the site file, under a name that only its content decides."""
    kind = _media_type(content, "The picture").removeprefix("image/")
    name = f"plan-{hashlib.sha256(content).hexdigest()[:16]}.{kind}"
    replace_file(site_path.with_name(name), content)
    return name


def is_upload(name: object) -> bool:
    return bool(re.fullmatch(r"plan-[0-9a-f]{16}\.(png|jpeg|webp|gif)", str(name)))


def _media_type(content: bytes, name: str) -> str:
    if len(content) > MOST_BYTES:
        raise InputError(f"{name} is over the limit of {MOST_BYTES // 10**6} MB. Scale it down.")
    try:
        with Image.open(io.BytesIO(content), formats=list(MEDIA_TYPES)) as image:
            image.verify()
            # Cameras write JPEGs with a preview inside, which Pillow calls MPO.
            return MEDIA_TYPES.get(str(image.format), "image/jpeg")
    except Image.DecompressionBombError as error:
        raise InputError(f"{name} has too many pixels for a browser. Scale it down.") from error
    except (OSError, SyntaxError, ValueError) as error:
        problem = "is not a whole PNG, JPEG, WebP or GIF image. Export the plan as PNG."
        raise InputError(f"{name} {problem}") from error
