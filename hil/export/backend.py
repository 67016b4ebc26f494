"""From bitcode to an object file, as a program: `backend.py TRIPLE FOLDER`.

It reads FOLDER/in.bc, writes FOLDER/out.ll and FOLDER/out.o, and LLVM prints each function's frame
size on standard error. It has a process to itself because LLVM's options are global, and because
LLVM ends the process when it meets something that it cannot compile.
"""

import sys
from pathlib import Path

import llvmlite.binding as llvm

_BASELINE = {"aarch64": "generic", "x86_64": "x86-64"}
"""Armv8.0-A, and x86-64 with nothing past SSE2."""


def main(triple: str, folder: Path) -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.set_option("export", "-pass-remarks-analysis=prologepilog")
    # The stack bound adds up reported frame sizes, which leave out arguments pushed at a call.
    # This option reserves their room in the caller's frame instead.
    llvm.set_option("export", "-no-x86-call-frame-opt")
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu=_BASELINE[triple.partition("-")[0]], opt=2, reloc="pic", codemodel="small"
    )
    module = llvm.parse_bitcode((folder / "in.bc").read_bytes())
    module.name, module.triple, module.data_layout = "gnc", triple, str(machine.target_data)
    for function in module.functions:
        if not function.is_declaration:
            # The red zone, below the stack pointer, would be missing from the frame size too.
            function.add_function_attribute("noredzone")
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    (folder / "out.ll").write_text(str(module), encoding="utf-8")
    (folder / "out.o").write_bytes(machine.emit_object(module))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
