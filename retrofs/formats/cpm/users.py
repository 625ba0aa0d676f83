"""User areas as directories, and moving files between names and users."""

from retrofs.errors import ExistsError, NotPermittedError
from retrofs.formats.cpm import names
from retrofs.formats.cpm.entries import CPMEntry
from retrofs.formats.cpm.layout import GUARD, PASSWORD, USERS
from retrofs.formats.cpm.storage import CPMStorage
from retrofs.volume.tree import split_path

_AREAS = {str(user): user for user in range(1, USERS)}


class CPMUsers(CPMStorage):
    def _rename(self, entry: CPMEntry, user: int, key: bytes) -> None:
        entry.user = user
        for number, part in entry.parts.items():
            name = names.with_flags(key, names.flags_of(part.fields["name"]))
            self._part(entry, number).fields.update(status=user, name=name)
            part.key = key
        self._store(entry)
        if (slot := entry.password_slot) is not None:
            guard = GUARD.parse(self.directory.slots[slot])
            self.directory.write(
                slot, GUARD.build(guard | {"status": PASSWORD + user, "name": key})
            )

    def _move(self, entry: CPMEntry, parent: CPMEntry, name: str) -> None:
        if not entry.is_dir:
            key = entry.first.key if name == entry.name else names.encode(name)
            self._rename(entry, parent.user, key)
            return
        user = self._user_named(parent, name)
        for file in self.children(entry):
            self._rename(file, user, file.first.key)
        self._areas = self._areas - {entry.user} | {user}
        entry.user = entry.identity = user

    def _user_named(self, parent: CPMEntry, name: str) -> int:
        if parent is not self.root or name not in _AREAS:
            raise NotPermittedError("the only directories on a cpm disk are user areas 1 to 15")
        return _AREAS[name]

    def mkdir(self, path: str) -> CPMEntry:
        directory, name = split_path(path)
        parent = self.stat(directory)
        if not name or self.child(parent, name):
            raise ExistsError(f"{path}: already exists")
        with self.transaction():
            entry = self._area(self._user_named(parent, name))
            self._areas.add(entry.user)
            self._adopt(parent, entry, name)
        return entry

    def _open_area_of(self, path: str) -> None:
        """An empty user area does not outlast the command that made it, so none has to be made."""
        area = split_path(path)[0].strip("/")
        if area in _AREAS and self.find(area) is None:
            self.mkdir(area)

    def create(self, path: str) -> CPMEntry:
        self._open_area_of(path)
        return super().create(path)

    def rename(self, old: str, new: str, force: bool = False) -> CPMEntry:
        self._open_area_of(new)
        return super().rename(old, new, force)
