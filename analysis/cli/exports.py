from ..measure.stalls.p1203_files import save_p1203

__all__ = ["save_p1203"]
