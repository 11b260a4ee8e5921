//! Generated C functions, called by the C compiler's own code and through the FFI.
//!
//! Each function hashes its arguments, and makes its result from the hash. Both callers print the hash
//! and every scalar of the result. They also write that result to memory, and read it back.

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use fastrand::Rng;

use crate::toolchain::{Header, built, compiler, output_of};
use crate::{TIERS, common, program, transcript_with};

const FUNCTIONS: usize = 40;
const ROWS: usize = 3;

/// Janet's name and C's.
const SCALARS: [(&str, &str); 13] = [
    ("s8", "int8_t"),
    ("u8", "uint8_t"),
    ("s16", "int16_t"),
    ("u16", "uint16_t"),
    ("s32", "int32_t"),
    ("u32", "uint32_t"),
    ("s64", "int64_t"),
    ("u64", "uint64_t"),
    ("bool", "_Bool"),
    ("ptr", "Pointer"),
    ("string", "Text"),
    ("float", "float"),
    ("double", "double"),
];

#[derive(Clone)]
enum Type {
    Scalar(&'static str, &'static str),
    Array(Box<Type>, usize),
    /// With its number.
    Struct(usize, Vec<Type>),
}

/// One argument, or a part of one.
struct Argument {
    /// By row.
    in_c: [String; ROWS],
    in_janet: [String; ROWS],
    /// How the caller makes it from the row `v`.
    form: String,
}

struct Generator {
    random: Rng,
    /// On x86-64 stock misplaces some structs that come back in two registers, or that just miss the last
    /// ones. So it is given only flat structs, and only among a few arguments.
    is_for_stock: bool,
    structs: usize,
    library: String,
    main: String,
    script: String,
    /// The values in `v`, by row.
    columns: Vec<[String; ROWS]>,
}

impl Type {
    fn declare(&self, name: &str) -> String {
        match self {
            Self::Scalar(_, c) => format!("{c} {name}"),
            Self::Array(element, count) => element.declare(&format!("{name}[{count}]")),
            Self::Struct(number, ..) => format!("S{number} {name}"),
        }
    }

    fn in_janet(&self) -> String {
        match self {
            Self::Scalar(name, _) => format!(":{name}"),
            Self::Array(element, count) => format!("@[{} {count}]", element.in_janet()),
            Self::Struct(number, ..) => format!("S{number}"),
        }
    }

    /// A statement for each scalar of the C expression `place`, that gives it to a macro for its type.
    fn each_scalar(&self, action: &str, place: &str) -> String {
        match self {
            Self::Scalar(name, _) => format!("{action}_{name}({place}); "),
            Self::Array(element, count) => (0..*count)
                .map(|at| element.each_scalar(action, &format!("{place}[{at}]")))
                .collect(),
            Self::Struct(.., fields) => (0..)
                .zip(fields)
                .map(|(at, field)| field.each_scalar(action, &format!("{place}.f{at}")))
                .collect(),
        }
    }
}

impl Generator {
    fn scalar(&mut self, among: &[(&'static str, &'static str)]) -> Type {
        let &(janet, c) = self.random.choice(among).unwrap();
        Type::Scalar(janet, c)
    }

    /// Floats have registers and rules of their own, so many types have nothing else.
    fn any_type(&mut self, suits_stock: bool) -> Type {
        let among = self.random.choice([&SCALARS[..], &SCALARS, &SCALARS[11..], &SCALARS[11..12]]);
        match self.random.u8(..3) {
            0 if suits_stock || !self.is_for_stock => self.record(among.unwrap(), 0),
            _ => self.scalar(among.unwrap()),
        }
    }

    fn record(&mut self, among: &[(&'static str, &'static str)], depth: usize) -> Type {
        let fields: Vec<_> = (0..self.random.usize(1..=4))
            .map(|_| match self.random.u8(..if self.is_for_stock || depth > 0 { 1 } else { 7 }) {
                5 => Type::Array(self.scalar(among).into(), self.random.usize(1..=3)),
                6 => self.record(among, depth + 1),
                _ => self.scalar(among),
            })
            .collect();
        let (number, is_packed) = (self.structs, !self.is_for_stock && self.random.u8(..6) == 0);
        self.structs += 1;
        let members: String =
            (0..).zip(&fields).map(|(at, field)| field.declare(&format!("f{at}")) + "; ").collect();
        let (attribute, marker) =
            if is_packed { ("__attribute__((packed))", ":pack-all") } else { ("", "") };
        writeln!(self.library, "typedef struct {attribute} {{ {members}}} S{number};").unwrap();
        let names: Vec<_> = fields.iter().map(Type::in_janet).collect();
        writeln!(self.script, "(def S{number} (ffi/struct {marker} {}))", names.join(" ")).unwrap();
        Type::Struct(number, fields)
    }

    /// In C and in Janet. A narrow integer is often given more bits than it has.
    fn literal(&mut self, name: &str, is_number: bool) -> (String, String) {
        let whole = self.random.i64(..) >> self.random.choice([13, 33, 50, 57, 62]).unwrap();
        let twice = |text: String| (text.clone(), text);
        match name {
            "bool" => (u8::from(whole < 0).to_string(), (whole < 0).to_string()),
            "float" | "double" => twice(format!("{:?}", (whole % 100_000) as f64 / 64.0 + 0.1)),
            "string" => twice(format!("{:?}", &"some longer text"[self.random.usize(..=16)..])),
            "ptr" => {
                let forms =
                    [("0", "nil"), ("\"k\"", ":k"), ("\"s\"", "\"s\""), ("\"b\"", "@\"b\"")];
                let (c, janet) = self.random.choice(forms).unwrap();
                (c.into(), janet.into())
            }
            "s64" | "u64" if !is_number && self.random.bool() => {
                let bits = self.random.u64(..);
                let janet = if self.random.bool() {
                    format!("{bits}:u")
                } else {
                    format!("{}:s", bits as i64)
                };
                (format!("{bits}ULL"), janet)
            }
            "s8" | "s16" | "s32" => twice((whole as i32).to_string()),
            "s64" => twice(whole.to_string()),
            _ => twice(whole.abs().to_string()),
        }
    }

    fn column(&mut self, values: &[String; ROWS]) -> String {
        self.columns.push(values.clone());
        format!("(v {})", self.columns.len() - 1)
    }

    /// The compiler may know its value, only its type, or nothing.
    fn argument(&mut self, ty: &Type) -> Argument {
        let parts = match ty {
            Type::Scalar(name, _) => return self.scalar_argument(name),
            Type::Array(element, count) => vec![(**element).clone(); *count],
            Type::Struct(.., fields) => fields.clone(),
        };
        let parts: Vec<_> = parts.iter().map(|ty| self.argument(ty)).collect();
        let join = |separator, part: &dyn Fn(&Argument) -> &str| {
            parts.iter().map(part).collect::<Vec<_>>().join(separator)
        };
        let mut opening = || if self.random.u8(..3) == 0 { "@[" } else { "[" };
        let in_c = std::array::from_fn(|row| format!("{{{}}}", join(", ", &|it| &it.in_c[row])));
        let in_janet = std::array::from_fn(|row| {
            format!("{}{}]", opening(), join(" ", &|it| &it.in_janet[row]))
        });
        let made_here = format!("{}{}]", opening(), join(" ", &|it| &it.form));
        let form = if self.random.bool() { made_here } else { self.column(&in_janet) };
        Argument { in_c, in_janet, form }
    }

    fn scalar_argument(&mut self, name: &str) -> Argument {
        let (way, is_numeric) = (self.random.u8(..5), !["bool", "ptr", "string"].contains(&name));
        let is_computed = is_numeric && way >= 3;
        let mut rows: [_; ROWS] = std::array::from_fn(|_| self.literal(name, is_computed));
        if way == 0 {
            rows = std::array::from_fn(|_| rows[0].clone());
        }
        let (in_c, in_janet) = (rows.clone().map(|row| row.0), rows.map(|row| row.1));
        let column = self.column(&in_janet);
        let form = match way {
            0 => in_janet[0].clone(),
            4 if name.ends_with("64") => format!("(int/{name} (* 1 {column}))"),
            _ if is_computed => format!("(* 1 {column})"),
            _ => column,
        };
        Argument { in_c, in_janet, form }
    }

    fn function(&mut self, number: usize) {
        let count = self.random.choice([1, 3, 6, 14]).unwrap();
        let parameters: Vec<_> =
            (0..self.random.usize(1..=count)).map(|_| self.any_type(count <= 3)).collect();
        let result = self.any_type(false);
        let names = || (0..).map(|at| format!("p{at}")).zip(&parameters);
        let list = |separator, item: &dyn Fn(&str, &Type) -> String| {
            names().map(|(name, ty)| item(&name, ty)).collect::<Vec<_>>().join(separator)
        };
        let (declared, hashing) = (
            list(", ", &|name, ty| ty.declare(name)),
            list("", &|name, ty| ty.each_scalar("HASH", name)),
        );
        let (head, local) = (result.declare(&format!("f{number}")), result.declare("r"));
        let (making, rehashing) =
            (result.each_scalar("MAKE", "r"), result.each_scalar("HASH", "r"));
        writeln!(
            self.library,
            "__attribute__((noinline)) {head}({declared}) {{ {local}; hash = 0; {hashing}{making}return r; }}
             void rehash{number}(const char *at) {{ {local}; memcpy(&r, at + 1, sizeof r); {rehashing}}}"
        )
        .unwrap();

        self.columns.clear();
        let arguments: Vec<_> = parameters.iter().map(|ty| self.argument(ty)).collect();
        for row in 0..ROWS {
            let values = names()
                .zip(&arguments)
                .map(|((name, ty), it)| format!("{} = {}; ", ty.declare(&name), it.in_c[row]));
            let (values, passed) = (values.collect::<String>(), list(", ", &|name, _| name.into()));
            let showing = result.each_scalar("SHOW", "r");
            writeln!(
                self.main,
                "{{ {values}{local} = f{number}({passed}); {rehashing}printf(\"f{number}\"); {showing}{showing}end_line(); }}"
            )
            .unwrap();
        }

        let (ty, types) = (result.in_janet(), list(" ", &|_, ty| ty.in_janet()));
        let (binding, plain) = (
            list(" ", &|name, ty| format!("{name} {}", ty.in_janet())),
            list(" ", &|name, _| name.into()),
        );
        let definition = match self.random.u8(..3) {
            0 => format!("(bind false f{number} {ty} [{binding}])"),
            1 => format!("(bind true f{number} {ty} [{binding}])"),
            _ => format!(
                "(def f{number} ((fn [pointer signature] (fn [{plain}] (ffi/call pointer signature {plain})))
                   (ffi/lookup library \"f{number}\") (ffi/signature :default {ty} {types})))"
            ),
        };
        let row = |row: usize| {
            format!("[{}]", self.columns.iter().map(|it| &*it[row]).collect::<Vec<_>>().join(" "))
        };
        let (rows, forms) =
            ((0..ROWS).map(row).collect::<String>(), arguments.iter().map(|it| &*it.form));
        let forms = forms.collect::<Vec<_>>().join(" ");
        writeln!(
            self.script,
            "{definition}\n(check f{number} rehash{number} {ty} [{rows}] {forms})"
        )
        .unwrap();
    }
}

/// Builds the functions of `seed`. Gives a script that calls them, and what C's own calls print.
fn generate(seed: u64, is_for_stock: bool) -> (PathBuf, String) {
    let path = |ending: &str| built(&format!("signatures-{is_for_stock}.{ending}"));
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        is_for_stock,
        structs: 0,
        library: include_str!("signatures.c").into(),
        main: String::new(),
        script: format!("(def path {:?})\n{}", path("so"), include_str!("signatures.janet")),
        columns: Vec::new(),
    };
    (0..FUNCTIONS).for_each(|number| generator.function(number));
    let Generator { library, main, script, .. } = generator;
    fs::write(path("c"), format!("{library}int main(void) {{\n{main}}}\n")).unwrap();
    fs::write(path("janet"), script).unwrap();
    output_of(compiler(Header::Ours).args(["-O1", "-c"]).arg(path("c")).arg("-o").arg(path("o")));
    output_of(compiler(Header::Ours).arg("-shared").arg(path("o")).arg("-o").arg(path("so")));
    output_of(compiler(Header::Ours).arg(path("o")).arg("-o").arg(path("exe")));
    (path("janet"), output_of(&mut program(&path("exe"))))
}

/// `SIGNATURE_SEEDS` asks for a longer run.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SIGNATURE_SEEDS").map_or(1, |count| count.parse().unwrap())
}

#[track_caller]
fn assert_same(expected: &str, found: &str, context: &str) {
    assert_eq!(
        expected.lines().zip(found.lines()).find(|(c, janet)| c != janet),
        None,
        "{context}"
    );
    assert_eq!(
        [expected, found].map(|text| text.lines().count()),
        [FUNCTIONS * ROWS; 2],
        "{context}"
    );
}

#[test]
fn every_tier_calls_as_c_does() {
    for seed in seeds() {
        let (script, expected) = generate(seed, false);
        for (jit, stress) in TIERS {
            let mut command = common::jamjit();
            command.arg(&script).env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress);
            let found = transcript_with("/none".as_ref(), &mut command);
            assert_same(&expected, &found, &format!("seed {seed} under {jit} {stress}"));
        }
    }
}

pub fn check_with_stock(stock: &std::path::Path) {
    for seed in seeds() {
        let (script, expected) = generate(seed, true);
        for mut command in [program(stock), common::jamjit()] {
            let found =
                transcript_with("/none".as_ref(), command.arg(&script).env("JAMJIT_JIT", "eager"));
            assert_same(&expected, &found, &format!("seed {seed}, {command:?}"));
        }
    }
}
