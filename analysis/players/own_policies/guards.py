"""numba's compiler with the checks that a user's code needs: for indices, endless loops and lost fractions."""

import ctypes
from functools import cache
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from ...plugins.plugin import Plugin
from .faults import note_line, source_number

MOST_TURNS = 100_000_000  # of the loops in one call: several times round the largest cache
complaints: list[tuple[str, Exception]] = []  # with their places, the innermost first; numba buries those in pages
_WORD = llvm.IntType(64)


@cache
def guarded_options(plugin: Plugin) -> dict[str, Any]:
    """For `numba.njit`."""

    class OfPlugin(_GuardedLower):
        owner = plugin

    @register_pass(mutates_CFG=True, analysis_only=False)
    class GuardedLowering(NativeLowering):
        _name, lowering_class = f"guarded_lowering_{id(plugin)}", OfPlugin

    class GuardedCompiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.passes = [(GuardedLowering if one is NativeLowering else one, why) for one, why in pipeline.passes]
            pipeline.finalize()
            return [pipeline]

        def compile_extra(self, function: Any) -> Any:
            try:
                return super().compile_extra(function)
            except Exception as error:
                line = getattr(getattr(error, "loc", None), "line", None) or function.__code__.co_firstlineno
                complaints.append((f"{function.__code__.co_filename}, line {line}: ", error))
                raise

    return {"pipeline_class": GuardedCompiler, "boundscheck": True, "error_model": "python", "_nrt": True}


class _GuardedLower(Lower):
    owner: Plugin

    def pre_lower(self) -> None:
        super().pre_lower()
        self._turns = cgutils.alloca_once_value(self.builder, _WORD(0))
        self._source = source_number(self.owner, self.func_ir.loc.filename)
        self._loop_lines = {
            self.blocks[loop.header].terminator: min(self.blocks[label].terminator.loc.line for label in loop.body)
            for loop in compute_cfg_from_blocks(self.blocks).loops().values()
        }

    def lower_inst(self, inst: Any) -> None:
        """Wherever it leaves the function by an error, it notes its line first."""
        self._refuse_lost_fraction(inst)
        blocks, before = [self.builder.block], len(self.function.blocks)
        if inst in self._loop_lines:
            self._count_turn()
        super().lower_inst(inst)
        for block in [] if isinstance(inst, ir.Return) else blocks + self.function.blocks[before:]:
            if isinstance(block.terminator, llvm.Ret):
                builder, kind = llvm.IRBuilder(block), llvm.FunctionType(llvm.VoidType(), [_WORD, _WORD])
                builder.position_before(block.terminator)
                note = builder.inttoptr(_WORD(ctypes.cast(note_line, ctypes.c_void_p).value), kind.as_pointer())
                builder.call(note, [_WORD(self._source), _WORD(self._loop_lines.get(inst, inst.loc.line))])

    def _count_turn(self) -> None:
        turns = self.builder.add(self.builder.load(self._turns), _WORD(1))
        self.builder.store(turns, self._turns)
        with cgutils.if_unlikely(self.builder, self.builder.icmp_signed(">", turns, _WORD(MOST_TURNS))):
            problem = f"this loop has not ended after {MOST_TURNS:,} turns"
            self.call_conv.return_user_exc(self.builder, TimeoutError, (problem,))

    def _refuse_lost_fraction(self, inst: Any) -> None:
        """numba would cut the value to the type of the first that was there, where Python keeps it whole."""
        if not isinstance(inst, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
            return
        target, value = self.typeof(inst.target.name), self.typeof(inst.value.name)
        if isinstance(inst, ir.SetAttr):
            place = self.context.typing_context.resolve_getattr(target, inst.attr)
        elif isinstance(target, types.DictType | types.ListType | types.List):
            place = target.value_type if isinstance(target, types.DictType) else target.dtype
        else:
            return
        if _breadth(value) > _breadth(place) > 0:
            raise TypingError(f"it stores a {value} in what began as {place}; begin with such as 0.0", loc=inst.loc)


def _breadth(kind: Any) -> int:
    numbers = (types.Boolean, types.Integer, types.Float)
    return next((rank for rank, number in enumerate(numbers, 1) if isinstance(kind, number)), 0)
