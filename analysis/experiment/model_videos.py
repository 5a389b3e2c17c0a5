"""A catalogue as the model's videos."""

from functools import lru_cache

from ..model.system import Video
from .catalogue import Catalogue


@lru_cache(maxsize=1)
def model_videos(catalogue: Catalogue, header_bytes: float, mean_bytes: float, with_sizes: bool) -> list[Video]:
    """They are most of a system's memory, so the systems of one catalogue share them."""
    return [
        Video(
            name=name,
            segments=sizes.shape[1],
            sizes=sizes[-1].tolist() if with_sizes else None,
            lower_sizes=sizes[:-1].tolist() or None,
            retention=catalogue.retention and catalogue.retention[at].round(5).tolist(),
        )
        for at, name in enumerate(catalogue.names)
        for sizes in [((catalogue.rung_bytes(at) + header_bytes) / mean_bytes).round(5)]
    ]
