//! Writes the prototypes of `include/janet.h`, from the declarations in `c_api!`.

use std::fs;
use std::path::Path;

pub(super) struct Prototype {
    pub file: &'static str,
    pub name: &'static str,
    /// Each name with its Rust type.
    pub parameters: &'static [(&'static str, &'static str)],
    pub result: &'static str,
}

inventory::collect!(Prototype);

const OPENING: &str = "/* ---- Prototypes, generated from src/capi ---- */\n";
const NEXT_SECTION: &str = "\n/* ---- ";

/// The C name of a type that is not a pointer to another in this list.
fn plain_type(rust: &str) -> &str {
    match rust {
        "" | "c_void" => "void",
        "c_char" => "char",
        "c_int" => "int",
        "RawHandle" => "JanetHandle",
        "f32" => "float",
        "f64" => "double",
        "i8" => "int8_t",
        "i16" => "int16_t",
        "i32" | "FileFlags" => "int32_t",
        "i64" => "int64_t",
        "u8" => "uint8_t",
        "u16" => "uint16_t",
        "u32" | "StreamFlags" => "uint32_t",
        "u64" => "uint64_t",
        "usize" => "size_t",
        "Address" | "Block" => "void *",
        "ConstAddress" | "ConstPayload" => "const void *",
        "Never" => "JANET_NO_RETURN void",
        "Text" => "const char *",
        "Value" => "Janet",
        "Argv" => "const Janet *",
        "Variadic" => "va_list",
        "Array" => "JanetArray *",
        "Buffer" => "JanetBuffer *",
        "Table" => "JanetTable *",
        "Fiber" => "JanetFiber *",
        "Function" => "JanetFunction *",
        "FuncDef" => "JanetFuncDef *",
        "Str" => "JanetString",
        "Symbol" => "JanetSymbol",
        "Keyword" => "JanetKeyword",
        "Tuple" => "JanetTuple",
        "Struct" => "JanetStruct",
        "Abstract" => "JanetAbstract",
        "CFunction" => "JanetCFunction",
        "OpenString" => "uint8_t *",
        "OpenTuple" => "Janet *",
        "OpenStruct" => "JanetKV *",
        "ChannelPtr" => "JanetChannel *",
        "FilePtr" => "JanetFile *",
        "StreamPtr" => "JanetStream *",
        "ParserState" => "enum JanetParserStatus",
        "AbstractHead" => "JanetAbstractHead",
        "BufferHead" => "JanetBuffer",
        "StrHead" => "JanetStringHead",
        "StructHead" => "JanetStructHead",
        "TableHead" => "JanetTable",
        "TupleHead" => "JanetTupleHead",
        "Assembled" => "JanetAssembleResult",
        "AtomicI32" => "JanetAtomicInt volatile",
        "Bucket" => "JanetKV",
        "Compiled" => "JanetCompileResult",
        "Context" => "JanetMarshalContext",
        "CType" => "const JanetAbstractType *",
        "DictionaryView" => "JanetDictView",
        "Entry" => "JanetReg",
        "File" => "JanetFile",
        "Finalizer" => "JanetScratchFinalizer",
        "Initializer" => "JanetModule",
        "LocatedEntry" => "JanetRegExt",
        "Machine" => "JanetVM",
        "Message" => "JanetEVGenericMessage",
        "Methods" => "const JanetMethod *",
        "Mutex" => "JanetOSMutex *",
        "ParserPtr" => "JanetParser *",
        "Range" => "JanetRange",
        "Resolved" => "JanetBinding",
        "Rng" => "JanetRNG",
        "RwLock" => "JanetOSRWLock *",
        "Callback" => "JanetCallback",
        "Subroutine" => "JanetThreadedSubroutine",
        "TryState" => "JanetTryState",
        "View<u8>" => "JanetByteView",
        "View<Value>" => "JanetView",
        _ if rust == "FILE" || rust.starts_with("Janet") => rust,
        _ => panic!("{rust} has no C name"),
    }
}

fn c_type(rust: &str) -> String {
    let inside = |wrappers: &[&str]| {
        wrappers.iter().find_map(|wrapper| rust.strip_prefix(wrapper)?.strip_suffix('>'))
    };
    let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| rust.strip_prefix(prefix));
    if let Some(same) = inside(&["Option<", "Ptr<"]) {
        c_type(same)
    } else if let Some(target) = after(&["*const"]) {
        format!("const {}", declare(&c_type(target), "*"))
    } else if let Some(target) =
        inside(&["Out<", "NonNull<", "Box<"]).or(after(&["*mut", "&mut", "&'static", "&"]))
    {
        declare(&c_type(target), "*")
    } else {
        plain_type(rust).into()
    }
}

fn declare(ty: &str, name: &str) -> String {
    format!("{ty}{}{name}", if ty.ends_with('*') { "" } else { " " })
}

fn typed(rust: &str, name: &str) -> String {
    declare(&c_type(&rust.replace(char::is_whitespace, "")), name)
}

impl Prototype {
    fn to_c(&self) -> String {
        let parameter = |&(name, ty): &(&str, &str)| match name {
            "..." => name.into(),
            _ => typed(ty, name.trim_start_matches('_')),
        };
        let parameters: Vec<String> = self.parameters.iter().map(parameter).collect();
        let list = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        format!("JANET_API {}({list}) JAMJIT_NO_PLT;\n", typed(self.result, self.name))
    }
}

/// The prototypes of each file, under the first sentence of its comment.
fn section(root: &Path) -> String {
    let mut all: Vec<&Prototype> =
        inventory::iter::<Prototype>().filter(|it| it.name.starts_with("janet_")).collect();
    all.sort_by_key(|prototype| (prototype.file, prototype.name));
    let group = |same_file: &[&Prototype]| {
        let source = fs::read_to_string(root.join(same_file[0].file)).unwrap();
        let title = source.trim_start_matches("//! ").split(['.', ':']).next().unwrap();
        let lines: String = same_file.iter().map(|prototype| prototype.to_c()).collect();
        format!("\n/* {}. */\n{lines}", title.replace('`', ""))
    };
    all.chunk_by(|left, right| left.file == right.file).map(group).collect()
}

#[test]
fn the_header_is_up_to_date() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let path = root.join("include/janet.h");
    let header = fs::read_to_string(&path).unwrap();
    let (before, rest) = header.split_once(OPENING).unwrap();
    let after = &rest[rest.find(NEXT_SECTION).unwrap()..];
    let wanted = [before, OPENING, &section(root), after].concat();
    if std::env::var_os("REWRITE").is_some() {
        fs::write(&path, &wanted).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == wanted, "run this test with REWRITE=1");
}
