//! `jamjit asm` and `jamjit disasm`.

use crate::{Folder, PRIMES};

const COUNTDOWN: &str = include_str!("../../examples/countdown.jasm");

#[test]
fn assembly_becomes_an_image_that_runs() {
    for text in [COUNTDOWN.into(), format!("\u{FEFF}{}", COUNTDOWN.replace('\n', "\r\n"))] {
        let folder = Folder::with("count.jasm", text);
        assert_eq!(folder.output("asm count.jasm -o out.jbc"), "");
        assert_eq!(folder.output("run out.jbc"), "3\n2\n1\n");
    }
}

#[test]
fn bad_assembly_is_refused_and_the_old_image_kept() {
    let cases: [(&[u8], &str); 6] = [
        (b"", "bad.jasm: there is no function"),
        (b"{:bytecode\n[)}", "bad.jasm:2:2: "),
        (b"{}\n {}", "bad.jasm:2:2: expected just one"),
        (b"{:bytecode [(frob)]}", "frob"),
        (b"{:constants [,absent] :bytecode [(retn)]}", "unknown symbol absent"),
        (b"\xFF\xFE{\0}\0", "UTF-16"),
    ];
    for (text, cause) in cases {
        let folder = Folder::with("bad.jasm", text);
        folder.write("bad.jbc", "old");
        let line = folder.refusal("asm bad.jasm");
        assert!(line.contains(cause), "{line}");
        assert_eq!(folder.read("bad.jbc"), b"old");
    }
}

#[test]
fn a_listing_has_the_programs_functions_and_not_the_cores() {
    let folder = Folder::with("primes.jbc", PRIMES);
    folder.write("primes.janet", include_str!("../../examples/primes.janet"));
    for file in ["primes.jbc", "primes.janet"] {
        let listing = folder.output(&format!("disasm {file}"));
        let titles = listing.lines().filter_map(|line| line.strip_prefix("function #0 "));
        let names: Vec<_> = titles.filter_map(|title| title.split([' ', ',']).next()).collect();
        assert_eq!(names, ["prime?", "main"], "{listing}");
    }
}

#[test]
fn any_line_ends_give_the_same_image() {
    let image = |line_end: &str| {
        let text = include_str!("../../examples/countdown.jasm").replace('\n', line_end);
        let folder = Folder::with("a.jasm", text);
        folder.output("asm a.jasm");
        folder.output("disasm a.jbc")
    };
    assert_eq!([image("\r"), image("\r\n")], [image("\n"), image("\n")]);
}
