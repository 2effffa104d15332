"""Compile the parts of a kernel once, and make machine code only of the whole.

Left to itself, numba spends most of its time on three things that our kernels do not need:

- It optimises each function with all that it calls, and makes machine code of it, so a part five
  calls deep is compiled five times. Here a part waits as LLVM code until a kernel links it.
- It starts a part anew for each caller with other options. Here it is done once for each signature.
- It passes a named tuple as seven numbers for each of its arrays, which makes hundreds in a call.
  Here a part gets the tuple's address, and reads the fields that it uses.

This builds on numba's internals, so a release that it was not tried on compiles in numba's own way.
That gives the same numbers, and takes about twice as long.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils, codegen, compiler, config, ir, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing import templates
from numba.extending import lower_builtin, models, overload, register_model

IS_TRIED = numba.version_info.short in {(0, 68)}


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _SimulatorLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A step's loops are short and full of branches, so unrolled or vector copies gain nothing."""

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=config.OPT)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"address of {kind}")


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: _Address) -> None:
        pointer = manager.lookup(address.kind).get_value_type().as_pointer()
        super().__init__(manager, address, pointer)


def _as_passed(kind: Any) -> Any:
    return _Address(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def _address_of(builder: Any, value: Any) -> Any:
    """Of memory that holds the value, and does not change during a call."""
    return getattr(value, "constant_at", None) or cgutils.alloca_once_value(builder, value)


def _read(builder: Any, address: Any) -> Any:
    value = builder.load(address)
    value.constant_at = address
    return value


class _Lower(lowering.Lower):  # type: ignore[misc]
    """A named tuple that comes as an argument stays in memory, and is borrowed from the caller."""

    def __init__(self, context: Any, library: Any, description: Any, *rest: Any, **named: Any):
        if isinstance(library, _PartLibrary):
            description.argtypes = tuple(map(_as_passed, description.argtypes))
        super().__init__(context, library, description, *rest, **named)
        self._borrowed: dict[str, Any] = {}
        self._assignments = Counter(
            each.target.name
            for block in self.blocks.values()
            for each in block.find_insts(ir.Assign)
        )

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign) and isinstance(argument := statement.value, ir.Arg):
            name, kind = statement.target.name, self.typeof(f"arg.{argument.name}")
            value = self.fnargs[argument.index]
            is_address = isinstance(self.fndesc.argtypes[argument.index], _Address)
            is_fixed = self._assignments[name] == 1 and self.typeof(name) == kind
            if is_address:
                value.add_attribute("noalias")  # or each store to an array would force new reads
                if is_fixed:
                    self._borrowed[name] = value
                    return
                self.fnargs[argument.index] = self.builder.load(value)
            elif is_fixed and isinstance(kind, types.BaseNamedTuple):
                self._borrowed[name] = _address_of(self.builder, value)
                return
        super().lower_inst(statement)

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getattr" and (name := expression.value.name) in self._borrowed:
            kind = self.typeof(name)
            if expression.attr in kind.fields:
                place = kind.fields.index(expression.attr)
                address = cgutils.gep_inbounds(self.builder, self._borrowed[name], 0, place)
                self.incref(kind[place], field := _read(self.builder, address))
                return self.context.cast(self.builder, field, kind[place], result)
        return super().lower_expr(result, expression)

    def loadvar(self, name: str) -> Any:
        if name in self._borrowed:
            return _read(self.builder, self._borrowed[name])
        return super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._borrowed:
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "rarely_lowering"
    lowering_class = _Lower


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    """numba's own pipeline, with our lowering and libraries."""

    def define_pipelines(self) -> list[Any]:
        if self.state.library is None:
            name = self.state.func_id.func_qualname
            draws = any(isinstance(k, types.NumPyRandomGeneratorType) for k in self.state.args)
            library = _SimulatorLibrary if draws else codegen.JITCodeLibrary
            self.state.library = library(self.state.targetctx.codegen(), name)
            self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, what) for step, what in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


KERNEL_OPTIONS = {"pipeline_class": _Compiler} if IS_TRIED else {}


def register_part(
    function: Callable[..., Any],
    options: Mapping[str, object],
    choose: Callable[..., Callable[..., Any]] | None = None,
) -> None:
    """Let kernels call `function`, or in its place what `choose` gives for the arguments' types."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **options}

    def source(*kinds: Any, **_: Any) -> Callable[..., Any]:
        return choose(*kinds) if choose else function

    if not IS_TRIED:
        overload(function, jit_options=options, strict=False)(source)
        return

    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), {"nopython": True, **options})
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _PartLibrary(contexts[1].codegen(), function.__qualname__)
        return compiler.compile_extra(
            *contexts, source(*kinds), kinds, None, flags, {}, library, _Compiler
        )

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
            parameters = inspect.signature(function)
            kinds = templates.fold_arguments(
                parameters,
                given,
                named,
                lambda _, __, kind: kind,
                lambda _, __, default: types.Omitted(default),
                lambda _, __, rest: types.StarArgTuple(rest),
            )
            return translated(tuple(kinds)).signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = translated(signature.args)
        context.add_linking_libs([part.library])
        kinds = part.fndesc.argtypes
        passed = [
            _address_of(builder, value) if isinstance(kind, _Address) else value
            for kind, value in zip(kinds, values, strict=True)
        ]
        return context.call_internal(builder, part.fndesc, signature.replace(args=kinds), passed)

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
