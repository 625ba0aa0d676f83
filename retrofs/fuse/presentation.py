"""How a format's files look to a host: modes, and text. The copying commands use this too."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from retrofs import limits
from retrofs.volume import Entry, Volume, values
from retrofs.volume.tree import split_path

if TYPE_CHECKING:
    from retrofs.text import Codec

Attributes = dict[str, str]


class Presentation:
    """A format's operations class overrides what is above `as_text`, where it differs."""

    lock_attribute: ClassVar[str | None] = None
    execute_attribute: ClassVar[str | None] = None
    # What a new file gets under the text view, if it holds text and names no type of its own.
    text_attributes: ClassVar[Attributes] = {}

    def __init__(self, volume: Volume[Any]) -> None:
        self.volume = volume

    def codec(self, name: str, attributes: Attributes) -> "Codec | None":
        """What converts a file of this name and type, if it turns out to hold text."""
        return None

    def permissions(self, entry: Entry) -> int:
        """A file's mode bits before the umask."""
        return (0o444 if entry.locked else 0o666) | (0o111 if entry.executable else 0)

    def attributes_for(self, entry: Entry, mode: int) -> Attributes:
        """What chmod sets on a file."""
        flags = {self.lock_attribute: not mode & 0o200, self.execute_attribute: mode & 0o100}
        return {name: values.flag_text(flag) for name, flag in flags.items() if name}

    def inherited(self, attributes: Attributes) -> Attributes:
        """What a file keeps when an editor replaces it. Editors copy the mode themselves."""
        fresh = (self.lock_attribute, self.execute_attribute, f"{self.volume.prefix}.stamp")
        return {name: value for name, value in attributes.items() if name not in fresh}

    def takes_attribute(self, name: str) -> bool:
        return name.startswith(f"{self.volume.prefix}.")

    def means_undated(self, attributes: Attributes) -> bool:
        """Whether these were copied from a file without a valid date."""
        return f"{self.volume.prefix}.stamp" in attributes

    def as_text(self, path: str) -> bytes | None:
        """The file as UTF-8, or None for one that the text view leaves alone."""
        entry = self.volume.stat(path)
        if entry.is_dir or entry.size > limits.TEXT_BYTES:
            return None
        codec = self.codec(entry.name, self.volume.attributes(path))
        return codec.to_host(self.volume.read(path)) if codec else None

    def save_text(
        self, path: str, host: bytes, attributes: Attributes, model: str | None = None
    ) -> None:
        """Store what the text view was given. Binary files stay as they are, both ways.

        A new file follows the conventions of the file at `model`.
        """
        from retrofs.text import looks_like_text

        volume = self.volume
        name, typed = volume.names.split_suffix(split_path(path)[1])
        exists = volume.find(path) is not None
        model = path if exists or model is None else model
        previous = (volume.read(model) or None) if volume.find(model) else None
        is_text = looks_like_text(host) if previous is None else self.as_text(model) is not None
        typed = typed | attributes
        current = volume.attributes(path) if exists else {}
        if is_text and host and previous is None and self.codec(name, current | typed) is None:
            typed = typed if typed.keys() & self.text_attributes else self.text_attributes | typed
        codec = self.codec(name, current | typed) if is_text else None
        native = codec.to_native(host, previous) if codec else host
        if exists and native == previous:
            volume.set_attributes(path, typed)
        else:
            volume.save(path, [native], typed)

    def save(
        self,
        path: str,
        chunks: Iterable[bytes],
        attributes: Attributes,
        text: bool = False,
        model: str | None = None,
    ) -> None:
        if text:
            self.save_text(path, b"".join(chunks), attributes, model)
        else:
            self.volume.save(path, chunks, attributes)

    def set_mode(self, path: str, mode: int) -> None:
        entry = self.volume.stat(path)
        if not entry.is_dir:
            self.volume.set_attributes(path, self.attributes_for(entry, mode))
