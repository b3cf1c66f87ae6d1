"""The zip file of a bundle. Its manifest lists every other member with its checksum."""

import hashlib
import json
import shutil
import stat
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from cpkit.errors import InputError, refusal
from cpkit.version import __version__

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
# The full grids of all published studies take about 1 GB.
MOST_BYTES, _MOST_MEMBERS, _LONGEST_MANIFEST = 2 * 2**30, 50_000, 2**25
# Tables shrink about fivefold. Beyond this size, a bundle that shrinks a hundredfold is a trap.
_HARMLESS_BYTES, _MOST_SHRINKING = 2**27, 100
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)
_PARTS = {"files": dict, "data": dict, "studies": list, "configs": list, "left_out": list}


def write(path: Path, members: Mapping[str, Path | bytes], manifest: Mapping[str, Any]) -> None:
    """Write a bundle whole or not at all. The same run always gives the same bytes."""
    sizes = (len(own) if isinstance(own, bytes) else own.stat().st_size for own in members.values())
    if (size := sum(sizes)) > MOST_BYTES or len(members) > _MOST_MEMBERS:
        raise refusal("bundle_too_large", path=path, megabytes=size >> 20, most=MOST_BYTES >> 20)
    temporary, files = path.with_name(f".{uuid.uuid4().hex}.tmp"), {}

    def add(name: str, content: bytes, mode: int = 0o644) -> None:
        entry = zipfile.ZipInfo(name)
        entry.external_attr = (stat.S_IFREG | mode) << 16
        archive.writestr(entry, content, zipfile.ZIP_DEFLATED)

    try:
        with zipfile.ZipFile(temporary, "w") as archive:
            for name, own in sorted(members.items()):
                content = own if isinstance(own, bytes) else own.read_bytes()
                runs = isinstance(own, Path) and own.stat().st_mode & stat.S_IXUSR
                add(name, content, 0o755 if runs else 0o644)
                files[name] = hashlib.sha256(content).hexdigest()
            stamp = {"cpkit_content": "bundle", "format_version": FORMAT_VERSION}
            whole = {**stamp, "cpkit_version": __version__, **manifest, "files": files}
            add(MANIFEST, json.dumps(whole, indent=1).encode())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def is_inside(name: str) -> bool:
    """Tell whether a member's name stays within its folder on any system."""
    parts = name.removesuffix("/").split("/")
    return not set(name) & set("\\:\0") and all(part.strip(". ") for part in parts)


def _check_members(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    size = sum(entry.file_size for entry in entries)
    most = min(MOST_BYTES, max(_HARMLESS_BYTES, _MOST_SHRINKING * path.stat().st_size))
    if size > most or len(entries) > _MOST_MEMBERS:
        raise refusal("bundle_too_large", path=path, megabytes=size >> 20, most=most >> 20)
    seen = set()
    for entry in entries:
        name = entry.orig_filename
        if not is_inside(name) or stat.S_ISLNK(entry.external_attr >> 16):
            raise refusal("bundle_leaves_folder", path=path, name=name)
        # Other methods unpack without a bound on memory.
        if name in seen or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(f"{name} is repeated, or packed in another way")
        seen.add(name)


def _manifest(path: Path, stream: IO[bytes]) -> dict[str, Any]:
    manifest = json.loads(stream.read(_LONGEST_MANIFEST))
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or manifest.get("cpkit_content") != "bundle":
        raise refusal("not_a_bundle", path=path)
    if version > FORMAT_VERSION:
        raise refusal("newer_format", path=path, version=version, newest=FORMAT_VERSION)
    for part, kind in _PARTS.items():
        own = manifest.get(part)
        if not isinstance(own, kind) or not all(isinstance(item, str) for item in own):
            raise ValueError(f"its manifest has no proper {part}")
    for name in (*manifest["files"], *manifest["studies"], *manifest["configs"]):
        if not is_inside(name):
            raise refusal("bundle_leaves_folder", path=path, name=name)
    return dict(manifest)


def unpack(path: Path, folder: Path) -> dict[str, Any]:
    """Unpack a bundle into a new folder, and return its manifest."""
    if not path.is_file():
        raise refusal("no_file", path=path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(path, archive.infolist())
            if MANIFEST not in archive.namelist():
                raise refusal("not_a_bundle", path=path)
            with archive.open(MANIFEST) as stream:
                manifest = _manifest(path, stream)
            for entry in (entry for entry in archive.infolist() if not entry.is_dir()):
                (target := folder / entry.filename).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(entry) as source, target.open("xb") as stream:
                    shutil.copyfileobj(source, stream)
                target.chmod(0o700 if entry.external_attr >> 16 & stat.S_IXUSR else 0o600)
    except InputError:
        raise
    except (*_DAMAGE, FileExistsError, NotADirectoryError) as error:
        raise refusal("bundle_damaged", path=path, cause=error) from None
    return manifest
