//! Changes the process's environment while other threads may be reading it.
//!
//! C's `getenv` takes no lock, and runs inside `localtime`, `getaddrinfo` and much else that safe
//! code calls, in this crate and in its host. `setenv` frees the list under such a reader. Here
//! nothing that has been published is freed, and no entry of a list ever becomes null.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char};
use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Mutex, PoisonError};

/// The address of `NAME=value`, or null to end the list.
type Entry = AtomicPtr<c_char>;

/// C's `environ`. An atomic pointer has the layout of C's.
fn environ() -> &'static AtomicPtr<Entry> {
    #[cfg(target_vendor = "apple")]
    // SAFETY: the variable lasts as long as the process. A library can reach it only so.
    return unsafe { &*libc::_NSGetEnviron().cast() };
    #[cfg(not(target_vendor = "apple"))]
    {
        unsafe extern "C" {
            #[link_name = "environ"]
            safe static VARIABLE: AtomicPtr<Entry>;
        }
        &VARIABLE
    }
}

struct Published {
    /// The latest list that was made here, with its spare room.
    list: &'static [Entry],
    /// Each entry's text is made once, so that switching between a few values takes no memory.
    texts: BTreeSet<&'static CStr>,
}

static PUBLISHED: Mutex<Published> = Mutex::new(Published { list: &[], texts: BTreeSet::new() });

/// Sets or removes the variable `name`, which is not empty and has no `=`.
pub(crate) fn set_variable(name: &CStr, value: Option<&CStr>) {
    let published = &mut *PUBLISHED.lock().unwrap_or_else(PoisonError::into_inner);
    let Range { mut start, end } = published.own_the_list();
    let (list, prefix) = (published.list, [name.to_bytes(), b"="].concat());
    let is_named = |entry: &Entry| {
        let text = entry.load(Acquire);
        // SAFETY: an entry before the end of the list is a C string, and the prefix has no zero.
        unsafe { libc::strncmp(text, prefix.as_ptr().cast(), prefix.len()) == 0 }
    };
    if let Some(value) = value {
        let text = published.intern([&prefix, value.to_bytes_with_nul()].concat());
        let index = (start..end).find(|&index| is_named(&list[index])).unwrap_or(end);
        list[end + 1].store(ptr::null_mut(), Release);
        return list[index].store(text.as_ptr().cast_mut(), Release);
    }
    // Earlier entries move up over it. A reader goes the same way, so none can slip past it.
    while let Some(index) = (start..end).find(|&index| is_named(&list[index])) {
        for to in (start + 1..=index).rev() {
            list[to].store(list[to - 1].load(Acquire), Release);
        }
        start += 1;
        publish(&list[start..]);
    }
}

/// What the C library may read the environment under, for as long as it lives. Here it needs nothing.
pub(in crate::sys) fn hold_still() -> impl Sized {}

/// Does `work` while `variables`, each as `NAME=value`, are the whole environment.
pub(super) fn with_only<T>(variables: &[CString], work: impl FnOnce() -> T) -> T {
    let published = &mut *PUBLISHED.lock().unwrap_or_else(PoisonError::into_inner);
    let texts = variables.iter().map(|text| published.intern(text.as_bytes_with_nul().into()));
    let entries = texts.map(|text| text.as_ptr().cast_mut()).chain([ptr::null_mut()]);
    let previous = environ().load(Acquire);
    publish(entries.map(Entry::new).collect::<Vec<_>>().leak());
    let result = work();
    environ().store(previous, Release);
    result
}

fn publish(list: &'static [Entry]) {
    environ().store(list.as_ptr().cast_mut(), Release);
}

impl Published {
    /// Makes the environment a part of `self.list` with room for another entry, and says which.
    fn own_the_list(&mut self) -> Range<usize> {
        let first = environ().load(Acquire).cast_const();
        // SAFETY: the list goes on until a null entry, and other writers are held off by the lock
        // or have promised, by calling an unsafe function, to keep out of the way.
        let entry = |index: usize| unsafe { &*first.add(index) }.load(Acquire);
        let count =
            if first.is_null() { 0 } else { (0..).take_while(|&at| !entry(at).is_null()).count() };
        if self.list.as_ptr_range().contains(&first) {
            let start = (first.addr() - self.list.as_ptr().addr()) / size_of::<Entry>();
            if start + count + 1 < self.list.len() {
                return start..start + count;
            }
        }
        let room = std::iter::repeat_n(ptr::null_mut(), count + 16);
        self.list = (0..count).map(entry).chain(room).map(Entry::new).collect::<Vec<_>>().leak();
        publish(self.list);
        0..count
    }

    fn intern(&mut self, text_with_nul: Vec<u8>) -> &'static CStr {
        let text = CString::from_vec_with_nul(text_with_nul).expect("it was joined from C strings");
        self.texts.get(&*text).copied().unwrap_or_else(|| {
            let kept: &'static CStr = Box::leak(text.into());
            self.texts.insert(kept);
            kept
        })
    }
}
