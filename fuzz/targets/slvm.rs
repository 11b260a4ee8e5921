#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| jamjit_fuzz::check("check-slvm", input));
