"""numba's compiler, less the work that gains our kernels nothing.

numba has no public way to leave that out, so these classes extend its own. `jit.py` does without
them if they cannot be imported.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import IRLegalization
from numba.core.untyped_passes import InlineClosureLikes

if numba.version_info.short < (0, 62):
    raise ImportError("this numba does not use LLVM's new pass manager")


class _Typing:
    """Remembers one function's calls. numba tries every overload at each `+`, in several rounds."""

    def __init__(self, context: Any):
        self._context = context
        self._signatures: dict[tuple[Any, ...], Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, given: Any, named: Any) -> Any:
        if named or isinstance(function, numba.types.Dispatcher):
            return self._context.resolve_function_type(function, given, named)
        if self._signatures.get(call := (function, *given)) is None:
            self._signatures[call] = self._context.resolve_function_type(function, given, named)
        return self._signatures[call]


class _KernelLibrary(JITCodeLibrary):
    """Optimises a kernel once. numba's three rounds make it no faster."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks Python's arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """Each kernel optimises its own copy of a helper, so the original needs no machine code."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy that they take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class LeanCompiler(Compiler):
    """A `pipeline_class`, for functions that hold no closure and no comprehension."""

    def define_pipelines(self) -> Any:
        """Legalisation adds a `del` of each variable, which serves only to count references."""
        needless = InlineClosureLikes, None if self.state.flags.nrt else IRLegalization
        (manager,) = super().define_pipelines()
        manager.passes = [one for one in manager.passes if one[0] not in needless]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """Compile one function into a library of ours."""
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx)
        return super().compile_extra(function)
