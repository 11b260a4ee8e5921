//! The machine code that is not the JIT's: whose it is, how to unwind it, and what it is called.

use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, OnceLock, PoisonError, RwLock, RwLockReadGuard};

use object::{BinaryFormat, Object, ObjectSymbol, ReadCache, SymbolKind};
use rustc_hash::FxHashMap;

use crate::arch::unwind::UnwindTables;
use crate::jit::inspect::printable;
use crate::sys::library::{LoadedLibrary, loaded_libraries};
use crate::vm::c_function_name;

#[derive(Default)]
pub(super) struct Libraries {
    all: Vec<Arc<Library>>,
    pub tables: UnwindTables,
}

pub(super) struct Library {
    path: PathBuf,
    base: usize,
    code: Range<usize>,
    function_starts: Vec<usize>,
    /// By address. They are read from the file when a sample first needs them.
    symbols: OnceLock<FxHashMap<usize, String>>,
}

static LIBRARIES: LazyLock<RwLock<Libraries>> = LazyLock::new(RwLock::default);

/// Catches up with what has been loaded and unloaded. It must come before the first sample.
pub(super) fn refresh() {
    let known = LIBRARIES.read().unwrap_or_else(PoisonError::into_inner).all.clone();
    let mut present = Vec::new();
    let new = loaded_libraries(|code| {
        present.push(code.clone());
        known.iter().all(|library| library.code != *code)
    });
    if new.is_empty() {
        return;
    }
    let Libraries { all, tables } = &mut *LIBRARIES.write().unwrap_or_else(PoisonError::into_inner);
    let gone = known.iter().filter(|library| !present.contains(&library.code));
    for code in gone.map(|library| &library.code).chain(new.iter().map(|library| &library.code)) {
        all.retain(|library| library.code != *code);
        tables.remove(code);
    }
    for LoadedLibrary { path, base, code, function_starts, sections } in new {
        tables.add(&code, base, sections);
        all.push(Arc::new(Library { path, base, code, function_starts, symbols: OnceLock::new() }));
    }
}

/// It is safe in a signal handler.
pub(super) fn unless_changing() -> Option<RwLockReadGuard<'static, Libraries>> {
    LIBRARIES.try_read().ok()
}

pub(super) fn containing(address: usize) -> Option<Arc<Library>> {
    LIBRARIES.read().unwrap_or_else(PoisonError::into_inner).containing(address).cloned()
}

impl Libraries {
    pub fn containing(&self, address: usize) -> Option<&Arc<Library>> {
        self.all.iter().find(|library| library.code.contains(&address))
    }
}

impl Library {
    /// Whether jamjit itself is in it.
    pub fn is_own(&self) -> bool {
        self.code.contains(&(refresh as *const () as usize))
    }

    /// The start of the function that `address` is in, or of the code if that is unknown.
    pub fn function_at(&self, address: usize) -> usize {
        let after = self.function_starts.partition_point(|&start| start <= address);
        after.checked_sub(1).map_or(self.code.start, |last| self.function_starts[last])
    }

    pub fn file_name(&self) -> String {
        printable(self.path.file_name().unwrap_or_default().as_encoded_bytes())
    }

    /// What the program calls the function at `start`, or else its symbol.
    pub fn function_name(&self, start: usize) -> Option<String> {
        let name = c_function_name(start).or_else(|| self.symbols().get(&start).cloned())?;
        Some(printable(name.as_bytes()))
    }

    pub fn defines(&self, function: &str) -> bool {
        self.symbols().values().any(|name| name == function)
    }

    fn symbols(&self) -> &FxHashMap<usize, String> {
        let read = || {
            let contents = ReadCache::new(File::open(&self.path).ok()?);
            let file = object::File::parse(&contents).ok()?;
            let symbols = file.symbols().chain(file.dynamic_symbols());
            let functions =
                symbols.filter(|it| it.kind() == SymbolKind::Text && !it.is_undefined());
            // Mach-O starts each of C's names with this.
            let prefix = if file.format() == BinaryFormat::MachO { "_" } else { "" };
            let named = functions.filter_map(|it| {
                Some((
                    self.base.wrapping_add((it.address() - file.relative_address_base()) as usize),
                    it.name().map(|name| name.strip_prefix(prefix).unwrap_or(name)).ok()?.into(),
                ))
            });
            Some(named.collect())
        };
        self.symbols.get_or_init(|| read().unwrap_or_default())
    }
}
