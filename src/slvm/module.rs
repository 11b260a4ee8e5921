//! The module `jamjit/slvm`, through which Janet code runs listings.

use unicode_segmentation::UnicodeSegmentation;

use super::runtime::values::float_text;
use super::runtime::{Runtime, evaluate, new_env};
use super::translate;
use crate::stdlib::native_module::provide_built_in;
use crate::value::{Array, Dictionary, Res, Table, Type, Value};
use crate::vm::{Args, Library, Native, Sandbox};

/// Lets `native` find the module, in every VM of this process.
pub(crate) fn provide_module() {
    provide_built_in("jamjit/slvm", define_bindings);
}

static PUBLIC: Library = Library::new(&[Native::new(
    "(translate text file &opt builtins)",
    "Translates the slvm listing `text`, which errors and traces say is from `file`. Returns a \
     function that runs it as `run-file` does.",
    translate_text,
)]);

/// For the runtime.
static PRIVATE: Library = Library::new(&[
    Native::new(
        "(graphemes text)",
        "An array of the characters of `text`, as a reader sees them.",
        |args| {
            let bytes = args.bytes(0)?;
            let text = String::from_utf8_lossy(&bytes);
            Ok(text.graphemes(true).map(Value::string).collect::<Array>().into())
        },
    ),
    Native::new("(float-text number)", "`number` as slvm prints a float.", |args| {
        Ok(Value::string(float_text(args.get(0)?)))
    }),
]);

/// In Janet, so that a built-in may wait for the event loop.
const RUN_FILE: &str = r#"
(defn run-file
  ``Runs the slvm listing at `path`, and returns a function that gives the value of a global by its
  name. `builtins` is a dictionary of values for globals, by name.``
  [path &opt builtins]
  ((translate (slurp path) path builtins)))"#;

fn define_bindings(module: Table) -> Res<()> {
    // A listing that is already translated comes back here for the private functions.
    if !Runtime::is_loaded() {
        Sandbox::BUILT_IN_MODULES.require()?;
    }
    let env = new_env();
    for (library, is_private) in [(&PUBLIC, false), (&PRIVATE, true)] {
        for (native, function) in library.iter() {
            let doc = Value::string([native.usage, "\n\n", native.doc].concat());
            let binding =
                Table::from_pairs(&[keyword!("value"), function.into(), keyword!("doc"), doc]);
            binding.put(keyword!("private"), is_private.then_some(true).into());
            env.put(Value::symbol(native.name), binding.into());
        }
    }
    evaluate("slvm/module", RUN_FILE, env)?;
    env.entries()
        .filter(|(name, _)| name.is(Type::Symbol))
        .for_each(|(name, binding)| module.put(name, binding));
    Ok(())
}

fn translate_text(args: Args) -> Res {
    Sandbox::COMPILE.union(Sandbox::ASM).require()?;
    args.opt::<Dictionary>(2)?;
    // Copied, since translating may run Janet code.
    let (text, path) = (args.bytes(0)?.to_vec(), args.bytes(1)?.to_vec());
    translate(&text, &path, args.value(2)).map(Value::from)
}
