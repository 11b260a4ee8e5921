//! Symbols and keywords: interned strings. A symbol and a keyword of one spelling share their
//! object, and differ only in the value's tag.

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, ptr};

use hashbrown::HashTable;

use super::letters::Letters;
use super::string::same_bytes;
use super::{Str, StrHead, Value, hash_bytes};
use crate::heap::{Budget, Kind, no_vm};
use crate::tuning::heap as tuning;

handle!(Symbol -> StrHead as Symbol + size_of::<StrHead>());
handle!(Keyword -> StrHead as Keyword + size_of::<StrHead>());

macro_rules! interned {
    ($($name:ident $constructor:ident),+) => {$(
        impl $name {
            pub fn new(name: impl AsRef<[u8]>) -> Self {
                Self(Symbols::current().intern(name.as_ref()).0)
            }

            #[inline(always)]
            pub fn text(self) -> Str {
                Str(self.0)
            }

            #[inline(always)]
            pub fn as_bytes(&self) -> &[u8] {
                // SAFETY: the text is the same object.
                unsafe { super::unbind(self.text().as_bytes()) }
            }
        }

        /// The name alone, with no colon.
        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
                self.text().fmt(out)
            }
        }

        impl Value {
            pub fn $constructor(name: impl AsRef<[u8]>) -> Self {
                $name::new(name).into()
            }
        }
    )+};
}
interned!(Symbol symbol, Keyword keyword);

impl Keyword {
    /// Interning has computed it, so this is one load.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        self.hash.cached().unwrap_or(0)
    }
}

impl Symbol {
    /// The keyword of the same spelling.
    #[inline(always)]
    pub fn as_keyword(self) -> Keyword {
        Keyword(self.0)
    }
}

/// The keyword with a literal name, as a `Value`. It is interned once per VM.
macro_rules! keyword {
    ($name:literal) => {
        $crate::value::Value::from(pinned_name!($name).as_keyword())
    };
}

/// The symbol with a literal name, as a `Value`. It is interned once per VM.
macro_rules! symbol {
    ($name:literal) => {
        $crate::value::Value::from(pinned_name!($name))
    };
}

macro_rules! pinned_name {
    ($name:literal) => {{
        static INDEX: std::sync::atomic::AtomicUsize =
            std::sync::atomic::AtomicUsize::new(usize::MAX);
        $crate::value::Symbols::current().pinned(&INDEX, $name)
    }};
}

thread_local! {
    static SYMBOLS: Cell<*const Symbols> = const { Cell::new(ptr::null()) };
}

/// A thread's intern table. It does not keep names alive, except those pinned by `keyword!`.
#[derive(Default)]
pub(crate) struct Symbols {
    table: RefCell<HashTable<Str>>,
    /// What the table holds, in an order that a collection can work through a part at a time.
    all: RefCell<Vec<Str>>,
    /// How many of those are old. They come first.
    old: Cell<usize>,
    pinned: RefCell<Vec<Option<Str>>>,
    pub letters: Letters,
    /// The names that C has interned since the last collection, by where it keeps their text.
    recent: [[Cell<Option<Symbol>>; 8]; 8],
}

/// The table indexes by high bits too, which Janet's hash lacks.
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(26)
}

impl Symbols {
    pub fn install() {
        let table = RefCell::new(HashTable::with_capacity(3000));
        SYMBOLS.set(Box::into_raw(Box::new(Self { table, ..Self::default() })));
    }

    pub fn installed() -> *const Self {
        SYMBOLS.get()
    }

    /// # Safety
    /// `other` must be from `installed`, and not yet freed.
    pub unsafe fn switch_to(other: *const Self) {
        SYMBOLS.set(other);
    }

    /// # Safety
    /// No name may be interned on this thread afterwards.
    pub unsafe fn uninstall() {
        // SAFETY: the pointer came from `install`.
        drop(unsafe { Box::from_raw(SYMBOLS.replace(ptr::null()).cast_mut()) });
    }

    #[inline(always)]
    pub fn current() -> &'static Self {
        // SAFETY: the pointer is null or from `install`, and whoever frees it ends all its uses.
        unsafe { SYMBOLS.get().as_ref() }.unwrap_or_else(|| no_vm())
    }

    /// The place for the name that C was last given for the text at `address`.
    #[inline(always)]
    pub fn recent_at(&self, address: usize) -> &Cell<Option<Symbol>> {
        let places = self.recent.as_flattened();
        &places[spread(address as u32) as usize >> 20 & (places.len() - 1)]
    }

    /// Must precede every collection, since the caches keep nothing alive.
    pub fn forget_cached(&self) {
        self.letters.forget();
        self.recent.as_flattened().iter().for_each(|place| place.set(None));
    }

    fn intern(&self, name: &[u8]) -> Str {
        let hash = hash_bytes(name);
        self.find(name, hash).unwrap_or_else(|| self.add(name, hash))
    }

    #[inline(always)]
    fn find(&self, name: &[u8], hash: u32) -> Option<Str> {
        let is_it = |known: &Str| known.hash_code() == hash && same_bytes(known.as_bytes(), name);
        self.table.borrow().find(spread(hash), is_it).copied()
    }

    fn add(&self, name: &[u8], hash: u32) -> Str {
        let text = Str::copy_of(Kind::Symbol, name);
        text.hash.fill(hash);
        self.all.borrow_mut().push(text);
        self.table.borrow_mut().insert_unique(spread(hash), text, |s| spread(s.hash_code()));
        text
    }

    /// A new symbol, unless a symbol or keyword has this name already.
    pub fn add_unless_taken(&self, name: &[u8]) -> Option<Symbol> {
        let hash = hash_bytes(name);
        self.find(name, hash).is_none().then(|| Symbol(self.add(name, hash).0))
    }

    #[inline]
    pub fn pinned(&self, index: &AtomicUsize, name: &str) -> Symbol {
        let known = self.pinned.borrow().get(index.load(Relaxed)).copied().flatten();
        Symbol(known.unwrap_or_else(|| self.pin(index, name)).0)
    }

    #[cold]
    fn pin(&self, index: &AtomicUsize, name: &str) -> Str {
        static NEXT_INDEX: AtomicUsize = AtomicUsize::new(0);
        // Threads that race to number a name agree on the first number stored.
        let _ = index.fetch_update(Relaxed, Relaxed, |old| {
            (old == usize::MAX).then(|| NEXT_INDEX.fetch_add(1, Relaxed))
        });
        let (index, mut pinned) = (index.load(Relaxed), self.pinned.borrow_mut());
        if pinned.len() <= index {
            pinned.resize(index + 1, None);
        }
        *pinned[index].insert(self.intern(name.as_bytes()))
    }

    /// Reports the pinned names as reachable.
    pub fn trace_pinned(&self) {
        self.pinned.borrow().iter().flatten().for_each(|&name| Value::from(Symbol(name.0)).trace());
    }

    /// Forgets the unmarked names among the young ones, as `budget` allows, and says whether that was
    /// all. The marked ones are old from now on.
    pub fn forget_dead_young(&self, budget: &mut Budget) -> bool {
        let rest = self.forget_dead(self.old.get(), budget);
        rest.inspect(|&young| self.old.set(young)).is_none()
    }

    /// Forgets the unmarked names from position `start` on, as `budget` allows. Gives the position to go
    /// on from, if any are left. All count as old afterwards.
    pub fn forget_dead(&self, mut start: usize, budget: &mut Budget) -> Option<usize> {
        let (all, table) = (&mut *self.all.borrow_mut(), &mut *self.table.borrow_mut());
        for _ in 0..=budget.left() / tuning::work_per_symbol() {
            let Some(&name) = all.get(start) else { break };
            budget.spend(tuning::work_per_symbol());
            if name.header.is_marked() {
                start += 1;
            } else if let Ok(entry) = table.find_entry(spread(name.hash_code()), |&s| s == name) {
                entry.remove();
                all.swap_remove(start);
            }
        }
        self.old.set(all.len());
        (start < all.len()).then_some(start)
    }
}
