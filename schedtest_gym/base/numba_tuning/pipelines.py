"""The steps from a function to its machine code, with less work than numba's own.

Each class is a `pipeline_class` for `numba.njit`. They use numba's private names, so each change
falls back on numba's usual step if a name is missing.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler

from schedtest_gym.base.numba_tuning.quick_builtins import UseQuickBuiltins


def _tidy(library: Any, usual: Callable[[Any], None], module: Any) -> None:
    """Run three quick passes over new code, in place of numba's fifty.

    The kernel's final optimisation would repeat those fifty anyway.
    """
    try:
        module.data_layout = library.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, _pass_builder(library))
    except (AttributeError, TypeError):
        usual(module)


def _pass_builder(library: Any, *, has_fixed_sizes: bool = False) -> Any:
    """Return LLVM's pass builder. Most loops are short, so only fixed ones are unrolled."""
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_unrolling = options.slp_vectorization = has_fixed_sizes
    options.loop_vectorization = False
    return llvm.create_pass_builder(library.codegen._tm, options)


def _quickened(pipeline: Any) -> Any:
    """Return numba's passes over a function, with our own two and without needless ones."""
    from schedtest_gym.base.numba_tuning.quick_indexing import QuickLowering  # slow to load

    pipeline.add_pass_after(UseQuickBuiltins, untyped_passes.IRProcessing)
    pipeline.add_pass_after(QuickLowering, typed_passes.NativeLowering)
    needless = (
        untyped_passes.InlineClosureLikes,  # a kernel has no closures
        typed_passes.IRLegalization,  # nor variables to release
        typed_passes.NativeLowering,
    )
    pipeline.passes = [(step, name) for step, name in pipeline.passes if step not in needless]
    pipeline.finalize()
    return pipeline


class _Pipeline(Compiler):
    """Numba's compiler, with fewer passes and our own last pass, if this numba allows them."""

    def optimise(self, library: Any) -> None:
        """Optimise a library's finished module, in place of numba's last pass."""
        raise NotImplementedError

    def define_pipelines(self) -> Any:
        try:
            return [_quickened(each) for each in super().define_pipelines()]
        except (AttributeError, ImportError, ValueError):
            return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        """Compile a function into a library whose optimisation steps are replaced by ours."""
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            library.enable_object_caching()
            usual = library._optimize_final_module
            library._optimize_final_module = partial(self._optimise, library, usual)
            library._optimize_functions = partial(_tidy, library, library._optimize_functions)
            self.state.library = library
        return super().compile_extra(function)

    def _optimise(self, library: Any, usual: Callable[[], None]) -> None:
        try:
            self.optimise(library)
        except (AttributeError, TypeError):
            usual()


class ForInlining(_Pipeline):
    """For a function that only kernels call."""

    def optimise(self, library: Any) -> None:
        """Leave the optimisation and the machine code to the kernels that inline the function."""
        library._finalized = True
        try:
            is_copy = library._get_module_for_linking() is not library._final_module
        finally:
            library._finalized = False
        for function in library._final_module.functions:
            if is_copy and not function.is_declaration:
                function.linkage = "available_externally"


class ForShortLoops(_Pipeline):
    """For a kernel whose loops are too short to be worth vectorising."""

    has_fixed_sizes = False

    def optimise(self, library: Any) -> None:
        """Run LLVM's passes once, where numba would run them twice."""
        builder = _pass_builder(library, has_fixed_sizes=self.has_fixed_sizes)
        builder.getModulePassManager().run(library._final_module, builder)


class ForFixedSizes(ForShortLoops):
    """For a kernel whose sizes are constants, and whose arrays do not overlap."""

    has_fixed_sizes = True

    def compile_extra(self, function: Any) -> Any:
        """Let LLVM keep what it has read from one array while it writes to another."""
        self.state.flags.noalias = True
        return super().compile_extra(function)
