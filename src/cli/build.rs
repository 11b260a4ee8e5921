//! `jamjit build`, and the start of an executable that it has made.

use std::ffi::{CString, OsStr, OsString};
use std::path::{self, Path};

use super::failure::{Failure, message_of};
use super::options::BuildOptions;
use super::program::{
    self, EXECUTABLE, check_output, is_same_file, load_environment, read_if_image,
};
use super::run::Program;
use super::runtime::Runtime;
use super::{janet, unsaved};
use crate::compiler::Binding;
use crate::executable::{NativeModule, Payload};
use crate::image::{self, Flags};
use crate::stdlib::native_module::{self, Initializer, LoadLog, Loaded};
use crate::sys::library::load_from_bytes;
use crate::sys::os_str;
use crate::value::{Symbol, Table, Type, TypeSet, Value};
use crate::vm::{Native, guarded, vm};
use crate::{boot, profile};

pub(super) fn build(BuildOptions { file, output, target }: &BuildOptions) -> Result<(), Failure> {
    let given_image = read_if_image(file)?;
    let runtime = target.as_deref().map_or_else(Runtime::own, Runtime::at)?;
    let stem = file.file_stem().unwrap_or(file.as_os_str());
    let mut name = output.as_deref().map_or(stem, Path::as_os_str).to_owned();
    if output.as_deref().and_then(Path::extension).is_none() {
        name.push(runtime.format.extension());
    }
    let output = Path::new(&name);
    check_output(file, output)?;
    target.iter().try_for_each(|target| check_output(target, output))?;
    // The program's top level may change the working folder.
    let destination = path::absolute(output).map_err(|error| Failure::from_io(output, &error))?;
    let log = vm().state::<LoadLog>();
    let env = match &given_image {
        Some(bytes) => load_environment(file, bytes, boot::core_lookup())?,
        None => janet::run_top_level(file)?,
    };
    require_main(file, env)?;
    let loaded = log.take();
    if let Some(module) = loaded.first().filter(|_| target.is_some()) {
        let cause = "a program that loads a native module can be built only for this system";
        return Err(Failure::in_file(&module.path, cause));
    }
    let image = given_image.map_or_else(|| save(file, env, &loaded), Ok)?;
    let (paths, loads) = distinct_files(&loaded);
    let libraries: Vec<_> =
        paths.iter().map(|path| program::read(path)).collect::<Result<_, _>>()?;
    let natives = paths.iter().zip(&libraries).map(|(path, library)| NativeModule {
        path: path.file_name().unwrap_or_default().as_encoded_bytes(),
        library,
    });
    let payload = Payload { image: &image, natives: natives.collect(), loads }.to_bytes();
    let executable = runtime.with_payload(&payload)?;
    program::replace(&destination, &executable, EXECUTABLE)
        .map_err(|error| Failure::from_io(output, &error))
}

/// The files of `modules`, and for each module its file's position. The system loads a file once,
/// by whatever name, so all its loads share its variables and types.
fn distinct_files(modules: &[Loaded]) -> (Vec<&Path>, Vec<usize>) {
    let mut files: Vec<&Path> = Vec::new();
    let loads = modules.iter().map(|Loaded { path, .. }| {
        files.iter().position(|known| is_same_file(known, path)).unwrap_or_else(|| {
            files.push(path);
            files.len() - 1
        })
    });
    let loads = loads.collect();
    (files, loads)
}

fn require_main(file: &Path, env: Table) -> Result<(), Failure> {
    match Binding::look_up(env, Symbol::new("main")).map(Binding::value) {
        Some(main) if main.is_in(TypeSet::of(&[Type::Function, Type::CFunction])) => Ok(()),
        Some(main) => {
            Err(Failure::in_file(file, format_args!("main must be a function, but is {main}")))
        }
        None => Err(Failure::in_file(file, "there is no main function")),
    }
}

/// A table for an image to look in, before it looks in `core`.
fn extending(core: Option<Table>) -> Table {
    let table = Table::with_capacity(0);
    table.set_proto(core);
    table
}

/// Visits what the native module with that `number` has bound, each by its name in the image.
fn for_each_native_value(number: usize, bindings: Table, mut visit: impl FnMut(Value, Value)) {
    image::for_each_binding(bindings, 1, |name, value| {
        let is_plain =
            TypeSet::of(&[Type::Nil, Type::Boolean, Type::Number]).union(TypeSet::STRINGLIKE);
        if !value.is_in(is_plain) {
            // No symbol in source code has a space.
            let prefix = format!("native {number} ");
            visit(
                Value::symbol([prefix.as_bytes(), &name.as_bytes().unwrap_or_default()].concat()),
                value,
            );
        }
    });
}

/// The functions of `jamjit/inspect`, each with its name in the image.
fn inspecting_functions() -> impl Iterator<Item = (Value, Value)> {
    let name = |native: &Native| Value::symbol(format!("jamjit/inspect {}", native.name));
    profile::module_functions().map(move |(native, function)| (name(native), function.into()))
}

fn save(file: &Path, env: Table, natives: &[Loaded]) -> Result<Vec<u8>, Failure> {
    let names = extending(janet::core_value("make-image-dict").to());
    for (number, module) in natives.iter().enumerate() {
        for_each_native_value(number, module.bindings, |name, value| names.put(value, name));
    }
    inspecting_functions().for_each(|(name, function)| names.put(function, name));
    let marshal = |value: Value| {
        let mut bytes = Vec::new();
        guarded(|| image::marshal(&mut bytes, value, Some(names), Flags::empty())).map(|()| bytes)
    };
    marshal(env.into()).map_err(|raise| {
        let cache = janet::core_value("module/cache").to().into_iter().flat_map(Table::entries);
        let modules = cache.filter_map(|(_, module)| module.to()).collect();
        let why = unsaved::explain(env, modules, |value| marshal(value).err().map(message_of));
        let why = why.unwrap_or_else(|| format!("the program: {}", message_of(raise)));
        Failure::in_file(file, format_args!("cannot save {why}"))
    })
}

/// Runs a built executable, whose every word goes to `main`.
pub(super) fn run_built(payload: &[u8], words: &[OsString]) -> Result<i32, Failure> {
    let own_name = Path::new(words.first().map_or(OsStr::new(""), OsString::as_os_str));
    let payload = Payload::parse(payload)
        .ok_or_else(|| Failure::in_file(own_name, "the executable is damaged"))?;
    let lookup = extending(Some(boot::core_lookup()));
    vm().collector.pin(lookup.into());
    inspecting_functions().for_each(|(name, function)| lookup.put(name, function));
    let mut opened: Vec<Option<Initializer>> = vec![None; payload.natives.len()];
    for (number, &position) in payload.loads.iter().enumerate() {
        let native = &payload.natives[position];
        let initializer =
            opened[position].map_or_else(|| load_from_bytes(native.library, open), Ok);
        opened[position] = initializer.as_ref().ok().copied();
        let bindings = initializer.and_then(initialize).map_err(|cause| {
            let name = Path::new(os_str(native.path)).display();
            Failure::in_file(own_name, format_args!("could not load native {name}: {cause}"))
        })?;
        for_each_native_value(number, bindings, |name, value| lookup.put(name, value));
    }
    let env = load_environment(own_name, payload.image, lookup)?;
    Ok(Program::of_image(env, words.into()).run())
}

/// Gives the module's bindings, which last as long as the process, as an imported one's do.
fn initialize(initializer: Initializer) -> Result<Table, String> {
    let env = extending(Some(boot::core_env()));
    vm().collector.pin(env.into());
    native_module::initialize(initializer, env).map(|()| env).map_err(message_of)
}

fn open(path: &Path) -> Result<Initializer, String> {
    native_module::open(&CString::new(path.as_os_str().as_encoded_bytes()).unwrap_or_default())
}
