/* The kernel maps a program's code in blocks of 64 KB or more. Moving what most runs never use out
   from between what they all do saves them page faults, and a megabyte of resident memory. */
SECTIONS {
  .text.rare : {
    *(.text.*core..fmt..Debug* .text.*cranelift*Display* .text.*cranelift_codegen8verifier*)
    *(.text.*clap* .text.*anstream* .text.*inferno* .text.*quick_xml* .text.*indicatif*)
    *(.text.*serde* .text.*gimli* .text.*addr2line* .text.*rustc_demangle* .text.*miniz_oxide*)
    *(.text.janet_* .text.*jamjit4capi* .text.*jamjit3ffi* .text.*jamjit7profile* .text.*jamjit4slvm*)
    *(.text.*jamjit3jit7inspect* .text.*jamjit9assembler*)
  }
  .text.compiler : {
    *(.text.*cranelift* .text.*regalloc2*)
    *(.text.*jamjit3jit5build* .text.*jamjit3jit6passes* .text.*jamjit3jit5lower* .text.*jamjit3jit2ir*)
  }
}
INSERT AFTER .text;
