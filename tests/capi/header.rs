//! Our `janet.h` beside stock's. What to compare is read from stock's, so nothing is left out.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;

use crate::program;
use crate::toolchain::{Header, built, compiler, output_of};

fn preprocess(header: Header, flag: &str) -> String {
    output_of(compiler(header).args(["-E", flag]).arg(header.folder().join("janet.h")))
}

/// What the header declares by itself, without what it includes.
fn declarations(header: Header) -> String {
    let mut is_own = false;
    let text = preprocess(header, "-w");
    let own = text.lines().filter(|line| {
        if line.starts_with('#') {
            is_own = line.contains("/janet.h\"");
        }
        is_own && !line.starts_with('#')
    });
    own.collect::<Vec<_>>().join(" ")
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')
        .filter(|word| !word.is_empty())
}

pub fn names_in(header: Header, prefix: &str) -> Vec<String> {
    let text = declarations(header);
    let mut names: Vec<_> =
        words(&text).filter(|word| word.starts_with(prefix)).map(String::from).collect();
    names.sort();
    names.dedup();
    names
}

/// Each macro's number of parameters, if it takes any, and its body.
fn macros(header: Header) -> BTreeMap<String, (Option<usize>, String)> {
    let definition = |line: &str| {
        let (head, body) = line.strip_prefix("#define ")?.split_once(' ')?;
        let (name, parameters) = head.split_once('(').map_or((head, None), |(a, b)| (a, Some(b)));
        let is_janets = name.to_lowercase().starts_with("janet");
        is_janets.then(|| (name.into(), (parameters.map(|list| words(list).count()), body.into())))
    };
    preprocess(header, "-dM").lines().filter_map(definition).collect()
}

/// The pieces of `text` between the semicolons that are outside all braces.
fn statements(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let pieces = text.split(|letter| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        letter == ';' && depth == 0
    });
    pieces.map(str::trim).filter(|piece| !piece.is_empty()).collect()
}

fn field_names(declaration: &str) -> Vec<&str> {
    match (declaration.split_once("(*"), declaration.contains('{')) {
        (Some((_, function)), _) => words(function).take(1).collect(),
        (None, true) => words(declaration).rev().take(1).collect(),
        (None, false) => declaration.split(',').filter_map(|it| words(it).next_back()).collect(),
    }
}

/// Assertions that our type is laid out as stock's `definition`, which is repeated as `Stock_NAME`.
fn layout_checks(out: &mut String, definition: &str) -> std::fmt::Result {
    let (open, close) = (definition.find('{').unwrap(), definition.rfind('}').unwrap());
    let (head, body) = (&definition[..open], &definition[open + 1..close]);
    let name = words(&definition[close..]).chain(words(head).rev()).next().unwrap();
    let kind = if head.contains("union") { "union" } else { "struct" };
    // An enumeration cannot be defined twice.
    let body = body.split_once("enum {").map_or(body.into(), |(before, rest)| {
        format!("{before} unsigned {}", rest.split_once('}').unwrap().1)
    });
    writeln!(out, "typedef {kind} {{ {body} }} Stock_{name};")?;
    writeln!(out, "CHECK(sizeof({name}) == sizeof(Stock_{name}));")?;
    for declaration in statements(&body) {
        for field in field_names(declaration) {
            let [ours, stock] = ["", "Stock_"].map(|side| format!("(({side}{name} *)0)->{field}"));
            writeln!(out, "CHECK(OFFSET({name}, {field}) == OFFSET(Stock_{name}, {field}));")?;
            match declaration.contains('{') {
                true => writeln!(out, "CHECK(sizeof({ours}) == sizeof({stock}));")?,
                false => writeln!(out, "CHECK(SAME(&{ours}, &{stock}) || SAME({ours}, {stock}));")?,
            }
        }
    }
    Ok(())
}

#[test]
fn types_and_signatures_are_those_of_stock() {
    assert_eq!(names_in(Header::Ours, "janet_"), names_in(Header::Stock, "janet_"));
    assert_eq!(names_in(Header::Ours, "Janet"), names_in(Header::Stock, "Janet"));
    let mut checks = preprocess(Header::Ours, "-P");
    checks += "#define CHECK(fact) _Static_assert(fact, #fact)
        #define OFFSET __builtin_offsetof
        #define SAME(a, b) __builtin_types_compatible_p(__typeof__(a), __typeof__(b))\n";
    let stock = declarations(Header::Stock);
    for statement in statements(&stock) {
        match statement.split_once('{') {
            Some((head, _)) if head.contains("enum") => {}
            Some(_) => layout_checks(&mut checks, statement).unwrap(),
            // A second declaration is an error unless it agrees with the first.
            None => writeln!(checks, "{statement};").unwrap(),
        }
    }
    assert!(checks.matches("CHECK(OFFSET").count() > 180);
    let file = built("signatures.c");
    fs::write(&file, checks).unwrap();
    output_of(
        compiler(Header::Ours)
            .args(["-std=gnu11", "-c", "-o"])
            .arg(built("signatures.o"))
            .arg(file),
    );

    let [ours, stock] = [Header::Ours, Header::Stock].map(|header| {
        let text = declarations(header);
        let raising = statements(&text).into_iter().filter(|it| it.contains("noreturn"));
        let name = |it| words(it).find(|word| word.starts_with("janet_")).map(String::from);
        raising.filter_map(name).collect::<std::collections::BTreeSet<_>>()
    });
    assert_eq!(ours, stock);
}

#[test]
fn constants_and_macros_are_those_of_stock() {
    let (ours, stock) = (macros(Header::Ours), macros(Header::Stock));
    for (name, (arity, _)) in &stock {
        assert_eq!(ours.get(name).map(|found| found.0), Some(*arity), "{name}");
    }
    let mut source = String::from("#include <janet.h>\nint main(void) {\n");
    let enumerators = ["JANET_", "JOP_", "JINT_", "RULE_"].map(|it| names_in(Header::Stock, it));
    let mut numbers = enumerators.concat();
    for (name, (_, body)) in stock.iter().filter(|(_, (arity, _))| arity.is_none()) {
        match body.chars().next() {
            Some('0'..='9' | '(') => numbers.push(name.clone()),
            Some('"') => writeln!(source, "puts({name});").unwrap(),
            _ if name.starts_with("JANET_ATEND_") => {
                let count = format!("sizeof((void *[]){{NULL, {name}}})");
                writeln!(source, "printf(\"{name} %zu\\n\", {count});").unwrap();
            }
            _ => {}
        }
    }
    assert!(numbers.len() > 300);
    for name in numbers {
        let facts =
            format!("(double)({name}), (unsigned long long)(long long)({name}), sizeof({name})");
        writeln!(source, "printf(\"{name} %g %llx %zu\\n\", {facts});").unwrap();
    }
    let file = built("constants.c");
    fs::write(&file, source + "}\n").unwrap();
    let [ours, stock] = [Header::Ours, Header::Stock].map(|header| {
        let path = built(&format!("constants-{header:?}.exe"));
        output_of(compiler(header).arg(&file).arg("-o").arg(&path));
        output_of(&mut program(&path))
    });
    assert_eq!(ours.lines().zip(stock.lines()).find(|(ours, stock)| ours != stock), None);
}
