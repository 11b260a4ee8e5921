//! The commands on listings of slvm bytecode. `tests/slvm` has those that are only run.

use crate::Folder;

const ERRORS: &str = include_str!("../slvm/errors.slvm");
const ERRORS_OUTPUT: &str = include_str!("../slvm/errors.out");
const EDGES: &str = include_str!("../slvm/edges.slvm");
const EDGES_OUTPUT: &str = include_str!("../slvm/edges.out");

fn output_of(listing: &str) -> String {
    Folder::with("a.slvm", listing).output("run a.slvm")
}

/// Takes the first `width` bytes of offset and line number from each line of code.
fn without_columns(listing: &str, width: usize) -> String {
    let strip = |line: &str| match line.find("0x0000") {
        Some(at) if line[..at].trim().is_empty() => {
            [&line[..at], &line[at + width..], "\n"].concat()
        }
        _ => format!("{line}\n"),
    };
    listing.lines().map(strip).collect()
}

#[test]
fn the_layout_of_the_text_does_not_matter() {
    for (listing, expected) in [(ERRORS, ERRORS_OUTPUT), (EDGES, EDGES_OUTPUT)] {
        for variant in [
            format!("\u{FEFF}{}", listing.replace('\n', "\r\n")),
            listing.replace('\n', "\r"),
            listing.replace('\t', " "),
            without_columns(listing, 11).replace('\t', "    "),
            without_columns(listing, 18),
        ] {
            assert_eq!(output_of(&variant), expected);
        }
    }
}

#[test]
fn the_manuals_example_runs() {
    let page = include_str!("../../docs/slvm.md");
    let listing = page.split("```slvm\n").nth(1).and_then(|rest| rest.split("```").next());
    assert_eq!(output_of(listing.unwrap()), "factorial: 3628800\n");
}

#[test]
fn a_small_whole_constant_is_a_float_only_from_slosh() {
    let listing = "0: 4\n\nCONST R1 K0\nTYPE R1 R1\nTCALLG G[prn] 1\n";
    assert_eq!(output_of(listing), ":Int\n");
    assert_eq!(output_of(&listing.replace("0: 4", "0: 4.0")), ":Float\n");
    assert_eq!(output_of(&listing.replace("CONST", "0x00000000 1 CONST")), ":Float\n");
}

/// As from `dasm`, with the two `constants` in R1 and R2, and 2 in R3. It prints R1.
fn printed_listing(constants: [&str; 2], code: &str) -> String {
    let [first, second] = constants;
    format!(
        "0: {first}\n1: {second}\n\n0x00000000 1 CONST R1 K0\nCONST R2 K1\nREGI R3 2\n{code}\nTCALLG G[prn] 1\n"
    )
}

#[test]
fn a_whole_constant_stops_the_program_where_its_type_matters() {
    // Each has the constant at `@`, and its results as an integer and as a float.
    for (number, constants, code, integer, float) in [
        ("-1", ["@", "nil"], "DIV R1 R3", "0", "-0.5"),
        ("1000000", ["@", "3i"], "DIV R1 R2", "333333", "333333.333333"),
        ("-4", ["@", "nil"], "DIV R3 R1\nMOV R1 R3", "0", "-0.5"),
        ("-3", ["@", "nil"], "MUL R1 R1\nADD R1 R3\nDIV R1 R3", "5", "5.5"),
        ("-1", ["@", "nil"], "ONERR R3\nREGI R3 2\nDIV R1 R3", "0", "-0.5"),
        ("7", ["(@)", "nil"], "CAR R1 R1\nDIV R1 R3", "3", "3.5"),
        ("-1", ["@", "nil"], "SUB R1 R3\nTYPE R1 R1", ":Int", ":Float"),
        ("-1", ["@", ":Int"], "TYPE R1 R1\nEQ R1 R1 R2", "true", "false"),
        ("-1", ["@", "0i"], "MUL R1 R2", "0", "-0"),
        ("1234567", ["@", "nil"], "MUL R1 R1", "1524155677489", "1524155677490"),
        ("1000000000", ["@", "0i"], "MUL R1 R1\nNUMLT R1 R1 R2", "true", "false"),
        ("-1", ["@", "-1i"], "EQUAL R1 R1 R2", "true", "false"),
        ("-1", ["@", "-1.0"], "EQ R1 R1 R2", "false", "true"),
        ("1", ["(@)", "(1i)"], "EQUAL R1 R1 R2", "true", "false"),
        ("100000000000", ["@", "100000000001i"], "NUMEQ R1 R1 R2", "false", "true"),
        ("-1", ["@", "{-1i :a}"], "CALL R2 1 R0\nMOV R1 R0", ":a", "nil"),
        ("-1", ["-1.0", "{@ :a}"], "CALL R2 1 R0\nMOV R1 R0", "nil", ":a"),
    ] {
        let listing = printed_listing(constants, code);
        let run = Folder::with("a.slvm", listing.replace('@', number)).run("run a.slvm");
        let line = if constants[0].contains('@') { 1 } else { 2 };
        let message = format!(
            "error: the constant {number} on line {line} may be an integer or a float, and the \
             result depends on which: write {number}i or {number}.0\n"
        );
        assert!(run.stderr.starts_with(&message), "{code}: {run:?}");
        assert_eq!((run.status.code(), run.stdout.len()), (Some(1), 0));
        for (mark, expected) in [("i", integer), (".0", float)] {
            let marked = listing.replace('@', &format!("{number}{mark}"));
            assert_eq!(output_of(&marked).trim_end(), expected, "{marked}");
        }
    }
}

#[test]
fn a_whole_constant_needs_no_mark_where_its_type_does_not_matter() {
    for (constants, code, expected) in [
        (["1000000", "-4"], "DIV R1 R2\nADD R1 R3\nMUL R1 R2", "999992"),
        (["-1", "0.5"], "ADD R1 R2\nDIV R1 R3", "-0.25"),
        (["-1", "1000000"], "NUMLT R1 R1 R2", "true"),
        (["-1", "-1.0"], "NUMEQ R1 R1 R2", "true"),
        (["-1", ":Pair"], "TYPE R1 R1\nEQUAL R1 R1 R2", "false"),
        (["-1", "-2"], "EQUAL R1 R1 R2", "false"),
        (["-1", "nil"], "MOV R2 R1\nEQUAL R1 R1 R2", "true"),
        (["-1", ":a"], "MAPMK R3 R1 R3\nGET R1 R3 R1", ":a"),
        (["-1", "[:a :b]"], "GET R1 R2 R1", ":b"),
        (["-4", "nil"], "INC R1 1\nDIV R1 R3", "-1"),
        (["9007199254740993", "nil"], "DIV R1 R3", "4503599627370496"),
        (["(1 [-2] 30000000000)", "nil"], "NOP", "(1 [-2] 30000000000)"),
    ] {
        assert_eq!(output_of(&printed_listing(constants, code)).trim_end(), expected, "{code}");
    }
}

#[test]
fn a_chunk_may_outgrow_janets_operands() {
    let loads: String =
        (1..=1000).map(|register| format!("REGI R{register} {register}\n")).collect();
    let sums: String = (0..3000).map(|turn| format!("ADD R1000 R{}\n", 1 + turn % 999)).collect();
    let listing = format!("{loads}JMPF R1 end\n{sums}end: MOV R1 R1000\nTCALLG G[prn] 1\n");
    assert_eq!(output_of(&listing), "1499506\n");
}

#[test]
fn bad_input_gets_one_line() {
    let heading = "INPUTS: 0 args/optional/rest 0/0/false\nEXTRA REGS: 2\nCONSTANTS:\n";
    for (rest, expected) in [
        ("FROB R(0x01)\nRET", "4: unknown mnemonic FROB"),
        ("NOP\nSRET R(0x40)", "5: register 0x40 is out of range: the last is 0x02"),
        ("CALLG G[prn] 9 R(0)\nRET", "4: register 0x09 is out of range: the last is 0x02"),
        ("CONST R(0) K(0x00)\nRET", "4: constant 0x00 is out of range: the chunk has 0"),
        (
            "JMP J(0x00) 0x00000001",
            "4: jump out of range: the chunk has no instruction at 0x00000001",
        ),
        ("JMP away", "4: jump out of range: the chunk has no instruction at label away"),
        ("a:\na:\nRET", "5: label a is defined twice"),
        ("REFI R(0) G[0x0007]\nRET", "4: global 0x0007 is not in the table"),
        ("MOV R(1)\nRET", "4: MOV takes 2 operands, not 1"),
        ("SRET K(1)", "4: expected a register, found K(1)"),
        ("REGI R(1) 65536\nRET", "4: expected a number from 0 to 65535, found 65536"),
        ("1: :a\nRET", "4: expected constant 0"),
        ("0: (1 2\nRET", "4: cannot read the constant (1 2"),
        ("0: #<Lambda>\nRET", "5: expected the INPUTS line of the lambda above"),
        (
            "0: #<Lambda>\n INPUTS: 2\n Captures: [9]\n RET\nRET",
            "5: this lambda captures register 9, which is out of range",
        ),
        ("0: #<Lambda>", "4: the lambda has no chunk: is the file cut short?"),
        ("NOP", "4: the chunk ends without a return: is the file cut short?"),
        ("SRET R(0x0", "4: expected a register, found R(0x0"),
    ] {
        let folder = Folder::with("a.slvm", [heading, rest].concat());
        assert_eq!(folder.refusal("run a.slvm"), format!("jamjit: a.slvm:{expected}"));
    }
    for (bytes, expected) in
        [(&b""[..], "1: there is no chunk to run"), (b"RET\n\xFF", "2: this is not UTF-8 text")]
    {
        assert_eq!(
            Folder::with("a.slvm", bytes).refusal("disasm a.slvm"),
            format!("jamjit: a.slvm:{expected}")
        );
    }
}

#[test]
fn a_trace_gives_the_cause_and_the_lines() {
    let listing = |failing: &str| {
        format!(
            "0: #<Lambda>\n INPUTS: 1\n {failing}\n RET\nCONST R1 K0\nDEF R1 G[f]\nCALLG G[f] 0 R1\nRET"
        )
    };
    for (failing, cause) in [
        ("CALLG G[str-trim] 0 R1", "the built-in str-trim is not provided"),
        ("ADD R1 R1", "[rt]: Not an integer: #<Undefined>"),
    ] {
        let run = Folder::with("a.slvm", listing(failing)).run("run a.slvm");
        assert_eq!(run.status.code(), Some(1));
        for part in [
            &format!("error: {cause}\n"),
            "in f [a.slvm] on line 3,",
            "in top-level [a.slvm] on line 7,",
        ] {
            assert!(run.stderr.contains(part), "{}", run.stderr);
        }
    }
}

#[test]
fn a_listing_assembles_to_an_image() {
    for (listing, expected) in [(ERRORS, ERRORS_OUTPUT), (EDGES, EDGES_OUTPUT)] {
        let folder = Folder::with("a.slvm", listing);
        folder.output("asm a.slvm");
        assert_eq!(folder.output("run a.jbc"), expected);
        assert!(folder.refusal("compile a.slvm").contains("jamjit asm"));
    }
}

#[test]
fn the_other_tools_take_a_listing() {
    let folder = Folder::with("a.slvm", EDGES);
    let code = folder.output("disasm a.slvm");
    assert!(code.contains("doubling") && !code.contains("values.janet]"), "{code}");
    assert!(folder.run("explain --jit=eager a.slvm").stderr.contains("a.slvm"));
    assert_eq!(folder.output("profile a.slvm"), EDGES_OUTPUT);
}

#[test]
fn bench_takes_a_listing() {
    assert!(Folder::with("a.slvm", EDGES).output("bench --runs 1 a.slvm").contains("interpreter"));
}

#[test]
fn only_code_that_may_meet_a_continuation_can_be_resumed() {
    let listing = "0: #<Lambda>\n INPUTS: 1\n CALLG G[plain] 0 R1\n SRET R1\nCONST R1 K0\nDEF R1 G[plain]\n\
                   CCC R1 R1\nRET";
    let code = Folder::with("a.slvm", listing).output("disasm a.slvm");
    let copies = |name: &str| {
        code.lines().filter(|line| line.contains(name) && line.contains("a.slvm")).count()
    };
    assert_eq!((copies("plain"), copies("top-level")), (1, 2), "{code}");
}

#[test]
fn an_extension_may_be_in_any_case() {
    let folder = Folder::with("A.SLVM", ERRORS);
    assert_eq!(folder.output("run A.SLVM"), ERRORS_OUTPUT);
    assert!(folder.refusal("compile A.SLVM").contains("jamjit asm"));
    for name in ["A.JBC", "a.JImage"] {
        folder.write(name, "");
        assert_eq!(
            folder.refusal(&format!("run {name}")),
            format!("jamjit: {name}: the image is empty")
        );
    }
}

#[test]
fn the_sandbox_keeps_the_module_out_but_lets_a_listing_finish() {
    let load = "(import jamjit/slvm :loader :native)";
    let translate = "(slvm/translate \"0: 1.5\\n\\nCONST R1 K0\\nTCALLG G[prn] 1\" \"a\")";
    for source in [
        format!("(sandbox :modules) {load}"),
        "(sandbox :all) (native \"jamjit/slvm\")".into(),
        "(sandbox :modules) (ev/do-thread (native \"jamjit/slvm\"))".into(),
        format!("{load} (sandbox :asm) {translate}"),
        format!("{load} (do (sandbox :compile) {translate})"),
    ] {
        let run = Folder::with("a.janet", &source).run("a.janet");
        assert!(run.stderr.contains("operation forbidden by sandbox"), "{source}: {run:?}");
    }
    let source = format!("{load} (sandbox :modules) ({translate})");
    assert_eq!(Folder::with("a.janet", source).output("a.janet"), "1.5\n");
}
