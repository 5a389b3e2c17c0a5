"""S3-FIFO (Yang et al., SOSP 2023). Use it as `eviction: {name: s3-fifo, python: "s3_fifo:S3Fifo"}`."""

from fasttrack.analysis.policies import KeyQueue, SegmentRequest


class S3Fifo:
    def __init__(self, capacity: int) -> None:
        self.main_room = 0.9 * capacity
        # New segments are tried out in the small queue. The ghost queue has only the keys of those that failed.
        self.small, self.main, self.ghost = KeyQueue(), KeyQueue(), KeyQueue()

    def hit(self, request: SegmentRequest) -> None:
        queue = self.small if request.key in self.small else self.main
        queue[request.key] = min(queue[request.key] + 1, 3)

    def insert(self, request: SegmentRequest) -> None:
        queue = self.main if self.ghost.remove(request.key) else self.small
        queue.push(request.key, request.size)

    def evict(self) -> int:
        while self.main.size <= self.main_room and len(self.small) > 0:
            key, size, hits = self.small.pop()
            if hits < 2:
                self.ghost.push(key, size)
                while self.ghost.size > self.main_room:
                    self.ghost.pop()
                return key
            self.main.push(key, size)
        while True:
            key, size, hits = self.main.pop()
            if hits == 0:
                return key
            self.main.push(key, size, hits - 1)
