"""The ways to look peptides up in the proteins. Each index is built when it is first needed."""

from collections.abc import Callable
from threading import Lock
from typing import Any, TypeVar

from search.candidates.index import PeptideIndex
from search.candidates.termini import TerminusIndex
from search.candidates.text import ProteinText
from search.kernels.batching import with_all_memory
from search.tags.searcher import TagSearcher
from search.tags.settings import TagSettings

Index = TypeVar("Index")


class Indexes:
    def __init__(self, text: ProteinText, tags: TagSettings) -> None:
        self.text, self._tag_settings = text, tags
        self._built: dict[str, Any] = {}
        self._lock = Lock()  # shards run side by side

    @property
    def by_mass(self) -> PeptideIndex:
        return self._once("mass", lambda: PeptideIndex(self.text))

    @property
    def by_terminus(self) -> TerminusIndex:
        return self._once("terminus", lambda: TerminusIndex(self.text))

    @property
    def by_tag(self) -> TagSearcher:
        text = self.text
        return self._once(
            "tag", lambda: TagSearcher(text.proteins, self._tag_settings, text.device)
        )

    def end_stage(self) -> None:
        """Only one stage searches with tags, and those after it need the memory."""
        self._built.pop("tag", None)

    def release(self) -> None:
        """They take most of a search's memory."""
        self._built.clear()

    def _once(self, name: str, build: Callable[[], Index]) -> Index:
        with self._lock:
            if name not in self._built:
                self._built[name] = with_all_memory(self.text.device, build)
        index: Index = self._built[name]
        return index
