/* The kernel maps a program's code in blocks of 64 KB or more. Moving what most runs never use out
   from between what they all do saves them page faults, and megabytes of resident memory. */
SECTIONS {
  .text.rare : {
    *(.text.*core..fmt..Debug* .text.*cranelift*Display* .text.*cranelift_codegen8verifier*)
    *(.text.*clap* .text.*anstream* .text.*inferno* .text.*quick_xml* .text.*indicatif*)
    *(.text.*serde* .text.*5gimli4read* .text.*addr2line* .text.*rustc_demangle*)
    *(.text.*miniz_oxide* .text.*backtrace* .text.*7console* .text.*unicode_* .text.*tempfile*)
    *(.text.janet_* .text.*jamjit4capi* .text.*jamjit3ffi* .text.*jamjit7profile* .text.*jamjit4slvm*)
    *(.text.*jamjit3jit7inspect* .text.*jamjit9assembler*)
    *(.text.*jamjit3cli6prefix* .text.*jamjit3cli11line_editor* .text.*jamjit3cli5bench*)
    *(.text.*jamjit3cli6manual* .text.*jamjit3cli8assembly*)
  }
  .text.occasional : {
    *(.text.*5slice4sort*)
    *(.text.*jamjit6stdlib3net* .text.*jamjit6stdlib9filewatch* .text.*socket2* .text.*3sys3net*)
    *(.text.*jamjit6stdlib2os5spawn* .text.*jamjit6stdlib2os7process* .text.*3sys7process*)
    *(.text.*jamjit3sys4unix6socket* .text.*jamjit3sys4unix7address* .text.*jamjit3sys4unix5spawn*)
    *(.text.*jamjit3sys5linux10file_watch* .text.*jamjit3sys5linux8sampling*)
    *(.text.*jamjit2ev7channel* .text.*jamjit2ev6thread* .text.*jamjit2ev8transfer* .text.*jamjit2ev4lock*)
    *(.text.*jamjit5image5write* .text.*jamjit5int64*)
    *(.text.*jamjit3peg* .text.*jamjit6stdlib3peg*)
  }
  .text.compiler : {
    *(.text.*jamjit3jit5build* .text.*jamjit3jit6passes* .text.*jamjit3jit5lower* .text.*jamjit3jit2ir*)
    *(.text.*jamjit3jit8baseline* .text.*jamjit3jit7helpers* .text.*jamjit3jit5deopt* .text.*jamjit..jit*)
    *(.text.*cranelift_entity* .text.*cranelift_jit* .text.*cranelift_module*)
    *(.text.*cranelift_native* .text.*cranelift_codegen2ir* .text.*cranelift_codegen..ir..*)
    *(.text.*cranelift_codegen8settings* .text.*cranelift_codegen..settings* .text.*isa_constructor*)
    *(.text.*TargetIsa*6triple* .text.*TargetIsa*5flags* .text.*TargetIsa*align* .text.*pointer_width*)
    *(.text.*CallConv* .text.*drop_in_place*cranelift* .text.*drop_in_place*regalloc2*)
    *(.text.*collections5btree*)
  }
  .text.optimiser : {
    *(.text.*cranelift* .text.*regalloc2*)
  }
}
INSERT AFTER .text;
