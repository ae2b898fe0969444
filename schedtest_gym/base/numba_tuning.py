"""With `by_reference` and the two `quick_` modules, all that leans on numba's private names.

It gives a faster step, a faster compiler and a sturdier cache. `jit` does without this module if it
fails with the numba that is installed.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from numba.core import typed_passes, types, untyped_passes
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from schedtest_gym.base.by_reference import Reference
from schedtest_gym.base.quick_builtins import UseQuickBuiltins

# Kernels never allocate, and without reference counts a step takes a fraction of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"no_rewrites": True}  # so a kernel reads a record as `x.name`, not `x["name"]`
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
_FOR_LONG_LOOPS: dict[str, Any] = {"fastmath": {"reassoc"}}  # a sum may be taken in any order
_BLAS = "scipy.linalg.cython_blas"

if _unknown := [name for name in _OPTIONS | _INLINED if not hasattr(CPUTargetOptions, name)]:
    raise ImportError(f"it has no option {_unknown[0]}")


def inlined(function: Callable[..., Any]) -> Any:
    """A function for other kernels, compiled once for all constants and narrow integers."""
    compiled: Any = numba.njit(function, pipeline_class=_ForInlining, **_OPTIONS, **_INLINED)
    if compiled is not function:
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, named: template([*map(_widened, args)], named)
    return compiled


def kernel(
    function: Callable[..., Any], before_loading: Callable[[], None], has_long_loops: bool = False
) -> Any:
    """A function for Python, cached on disk where that is possible."""
    options = _FOR_LONG_LOOPS if has_long_loops else {"pipeline_class": _ForShortLoops}
    compiled: Any = numba.njit(function, **options, **_OPTIONS)
    if compiled is not function:
        with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
            compiled._cache = _ForgivingCache(function)
            compiled._cache.before_loading = before_loading
        with suppress(AttributeError):
            compiler = compiled._compiler
            compiler.compile = partial(_on_a_roomy_stack, compiler.compile)
    return compiled


def load_compiler() -> None:
    """Load what numba needs to compile, but not SciPy's BLAS, which takes as long as the rest.

    Numba then does without it in `np.correlate` and `np.convolve`, and finds it for all else.
    """
    is_hidden = sys.modules.setdefault(_BLAS, cast(Any, None)) is None  # so its import fails
    try:
        cpu_target.target_context.refresh()
    finally:
        if is_hidden:
            del sys.modules[_BLAS]


def _on_a_roomy_stack(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that goes deep.

    CPython keeps frames in blocks of 16 KB, and maps and unmaps one whenever a call crosses the
    last block's end. That took a seventh of the compiler's time. This function's own frame is just
    over half a megabyte, so it gets a block of a whole one, and the rest is left for its callees.
    """
    return function(*arguments)


_on_a_roomy_stack.__code__ = _on_a_roomy_stack.__code__.replace(co_stacksize=2**16)


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    if isinstance(kind, types.NamedTuple):
        return Reference(kind)
    is_whole = isinstance(kind, types.Integer)
    return types.int64 if is_whole and kind.bitwidth < 64 else kind


def _tidy(library: Any, usual: Callable[[Any], None], module: Any) -> None:
    """Three quick passes over new code, where numba runs some fifty that the kernel's repeat."""
    try:
        module.data_layout = library.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, _pass_builder(library))
    except (AttributeError, TypeError):
        usual(module)


def _pass_builder(library: Any) -> Any:
    """Most loops here run a few times, so unrolling them only makes more code to compile."""
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_unrolling = options.loop_vectorization = False
    return llvm.create_pass_builder(library.codegen._tm, options)


def _quickened(pipeline: Any) -> Any:
    """Numba's passes over a function, with our own two, and without those that we need not run."""
    from schedtest_gym.base.quick_indexing import QuickLowering  # its imports are slow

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
    """Numba's compiler, with fewer passes and another last one, where that can be had."""

    @staticmethod
    def optimise(library: Any) -> None:
        raise NotImplementedError

    def define_pipelines(self) -> Any:
        try:
            return [_quickened(each) for each in super().define_pipelines()]
        except (AttributeError, ImportError, ValueError):
            return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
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


class _ForInlining(_Pipeline):
    @staticmethod
    def optimise(library: Any) -> None:
        """Leave the optimisation and the machine code to the kernels that inline the function."""
        library._finalized = True
        try:
            is_copy = library._get_module_for_linking() is not library._final_module
        finally:
            library._finalized = False
        for function in library._final_module.functions:
            if is_copy and not function.is_declaration:
                function.linkage = "available_externally"


class _ForShortLoops(_Pipeline):
    @staticmethod
    def optimise(library: Any) -> None:
        builder = _pass_builder(library)
        builder.getModulePassManager().run(library._final_module, builder)


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a bad file costs only the time to compile."""

    before_loading: Callable[[], None]

    def load_overload(self, signature: Any, context: Any) -> Any:
        self.before_loading()
        try:
            # Numba would first load all that it can compile, and SciPy: most of a second.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception as error:  # unpickling a damaged file may raise anything
            self._warn("read", error)
            with suppress(OSError):
                self.flush()
            return None
        # Numba writes its index before its data, and reuses the numbers of its files. So after a
        # failed write, the index may name the code for other types of argument.
        is_stale = loaded and tuple(loaded.signature.args) != normalize_signature(signature)[0]
        return None if is_stale else loaded

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception as error:  # saving reads the index too
            self._warn("write", error)

    def _warn(self, verb: str, error: Exception) -> None:
        warnings.warn(
            f"Cannot {verb} numba's cache in {self.cache_path} ({type(error).__name__}), so the "
            "kernels are compiled anew. If this repeats, set NUMBA_CACHE_DIR to an empty folder."
        )
