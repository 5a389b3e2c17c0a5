"""What a cache holds, for the plain simulator. A segment is named by (video, segment, rung)."""


class PlainStore:
    def __init__(self, system, part, capacity_segments):
        ladder = system.ladder.bits_per_s if system.ladder else [1]
        self.rooms = [round(1000 * rate / ladder[-1]) for rate in ladder]
        prefixes = part.cached_by_rung or [part.cached_segments] * len(ladder)
        self.pinned = {
            (video, segment, rung)
            for rung, row in enumerate(prefixes)
            for video, count in enumerate(row)
            for segment in range(count)
        }
        self.room = 1000 * capacity_segments - self.room_of(self.pinned)
        self.part, self.held, self.missed_once = part, [], []
        self.lacking = set()  # pins that it has yet to load

    def room_of(self, segments):
        return sum(self.rooms[rung] for _, _, rung in segments)

    def look_up(self, wanted):
        """Whether it is held. If not, the cache may take it in."""
        is_pinned = wanted in self.pinned and wanted not in self.lacking
        if is_pinned or not self.part.eviction:
            return is_pinned
        if wanted in self.held:
            if self.part.eviction == "lru":
                self.held.remove(wanted)
                self.held.append(wanted)
            return True
        is_admitted = self.part.admission == "always" or wanted in self.missed_once
        self.missed_once = [other for other in self.missed_once if other != wanted]
        queue = self.held if is_admitted else self.missed_once
        queue.append(wanted)
        while self.room_of(queue) > self.room:
            queue.pop(0)
        return False
