//! Large inputs, and running out of memory.

use crate::run;

#[test]
fn a_function_too_large_to_compile_is_interpreted() {
    let source =
        "(def huge (eval ~(fn [x] (var sum 0) ,;(seq [n :range [0 5000]] ~(+= sum (* x ,n))) sum)))
        (print (sum (map huge (range 20))))";
    let outcome = run(source, "eager", 300);
    assert_eq!(outcome.stdout, "2374525000\n");
    assert!(outcome.stats.contains("too large to compile"), "{}", outcome.stats);
}

/// At these sizes, work that grew with the square of the input would pass the caps.
#[test]
fn large_inputs_are_handled() {
    let source = r#"
        (def size 60000)
        (def branches (seq [n :range [0 size]] ~(if (> sum -1) (++ sum))))
        (print (eval ~(do (var sum 0) ,;branches sum)))
        (def rows (seq [n :range [0 size]] @{:name (string n) :place [n n]}))
        (print (length (unmarshal (marshal rows))) " " (length (parse (string/format "%j" rows))))
        (def jumps (catseq [n :range [0 size]] [(keyword "l" n "x") ~(jmpif 0 ,(keyword "l" n "x"))]))
        (print (length (disasm (asm {:slotcount 1 :bytecode [;jumps '(retn)]}) :bytecode)))
        (pp (peg/match ~(<- (+ ,;(seq [n :range [0 size]] (string n "x")))) "59999x"))
        (print (length (peg/match '(any (<- 1)) (string/repeat "a" (* 10 size)))))"#;
    let expected = "60000\n60000 60000\n60001\n@[\"59999x\"]\n600000\n";
    assert_eq!(run(source, "auto", 600).stdout, expected);
}

#[test]
fn a_length_in_an_image_allocates_no_more_than_the_image_could_fill() {
    // Every type's tag, alone and after a function's, with the largest count in each of its fields.
    let source = r#"
        (def causes @{})
        (loop [lead :in ["" "\xD7\x00"] tag :range [200 256] zeros :range [0 12]]
          (def image (string lead (string/from-bytes tag) (string/repeat "\0" zeros) "\xCD\x7F\xFF\xFF\xFF"))
          (match (protect (unmarshal image)) [false cause] (put causes cause true)))
        (pp [(causes "unexpected end of source") (causes "out of memory")])"#;
    assert_eq!(run(source, "off", 100).stdout, "(true nil)\n");
}

#[test]
fn millions_of_references_survive_a_collection() {
    let source = "(def all (array/new-filled 2500000 @[]))
        (repeat 1000 (array/push all @[(buffer :kept)]))
        (gccollect)
        (repeat 5000 @[(buffer :junk)])
        (print (count |(deep= $ @[@\"kept\"]) (slice all 2500000)))";
    assert_eq!(run(source, "auto", 200).stdout, "1000\n");
}

#[test]
fn running_out_of_memory_is_an_error() {
    let source = r#"
        (defn wide [] (def all @[]) (forever (array/push all [1])))
        (defn long [] (var chain nil) (forever (set chain @[chain chain])))
        (defn keyed [] (def all @{}) (for n 0 math/inf (put all n (buffer/new 4000))))
        (defn deep [&] (map deep [1]))
        # A failed fiber keeps its data for as long as a slot holds it, so each has its own frame.
        (defn attempt [fill] (protect (fill)))
        (each fill [wide long keyed deep |(array/new-filled 1e9) |(string/repeat "x" 2e9)]
          (pp (attempt fill)))
        (print (length (range 100000)))"#;
    for jit in ["off", "auto"] {
        let expected = "(false \"out of memory\")\n".repeat(6) + "100000\n";
        assert_eq!(run(source, jit, 160).stdout, expected);
    }
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "memory is not capped under an emulator")]
fn two_thirds_of_a_cap_on_memory_is_left_for_objects() {
    // A link is 48 bytes. Waiting for a child starts a thread, which must not reserve much.
    let source = "
        (os/shell `true`)
        (var links 0)
        (defn fill [] (var chain nil) (forever (set chain @[chain chain]) (++ links)))
        (protect (fill))
        (print (div (* 48 links) 1048576))";
    // Unoptimised, jamjit's own code takes 15 MB more, and 35 as Zig links it for musl.
    let extra_code = if cfg!(target_env = "musl") { 35 } else { 15 };
    let megabytes = 200 + if cfg!(debug_assertions) { extra_code } else { 0 };
    let usable: u32 = run(source, "auto", megabytes).stdout.trim().parse().unwrap();
    assert!(usable >= 200 * 2 / 3, "{usable} MB");
}
