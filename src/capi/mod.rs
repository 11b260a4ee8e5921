//! libjanet's C API, for native modules and C hosts. `docs/c-api.md` has the user's view.
//!
//! Each function is declared once, with `c_api!`. Its prototype in `include/janet.h` is made from
//! that by `REWRITE=1 cargo test --lib prototypes`. [`crate::vm::native::foreign`] explains how signals cross.

#![cfg(has_c_api)]

/// Tells the header's generator of a function.
macro_rules! prototype {
    ($name:ident($($arg:tt: $ty:ty),*) $(-> $result:ty)?) => {
        #[cfg(test)]
        inventory::submit!($crate::capi::prototypes::Prototype {
            file: file!(),
            name: stringify!($name),
            parameters: &[$((stringify!($arg), stringify!($ty))),*],
            result: stringify!($($result)?),
        });
    };
}

/// Exports functions to C. Inside one, `?` and `bail!` raise as `janet_panic` does.
///
/// Bodies may do unsafe things with their arguments. That is sound on the terms that the C API
/// always has: each pointer is what `janet.h` says that it is.
///
/// A list that starts with `#![through(wrapper)]` uses that function of [`entry`] in place of
/// [`entry::with_vm`].
macro_rules! c_api {
    (#![through($wrapper:ident)] $(
        $(#[$doc:meta])*
        fn $name:ident($($arg:ident: $ty:ty),* $(,)?) $(-> $result:ty)? $body:block
    )*) => {$(
        prototype!($name($($arg: $ty),*) $(-> $result)?);

        $(#[$doc])*
        #[unsafe(no_mangle)]
        #[allow(improper_ctypes_definitions, reason = "C sees the handles only as pointers")]
        #[allow(unused_braces, clippy::needless_question_mark, reason = "any body must fit")]
        #[allow(clippy::unit_arg, reason = "some give nothing")]
        #[allow(unreachable_code, clippy::diverging_sub_expression, reason = "some only raise")]
        pub(super) unsafe extern "C" fn $name($($arg: $ty),*) $(-> $result)? {
            // SAFETY: see the macro. The arguments are plain data, so a jump leaks nothing.
            unsafe {
                $crate::capi::entry::$wrapper(move || Ok($body))
            }
        }
    )*};
    ($($functions:tt)*) => {
        c_api!(#![through(with_vm)] $($functions)*);
    };
}

mod abi;
mod abstracts;
mod access;
mod arguments;
mod bindings;
mod c_names;
mod code;
mod core_types;
mod definitions;
mod dictionaries;
mod entry;
mod event_loop;
mod files;
mod format;
mod frames;
mod hooks;
mod listeners;
mod locks;
mod machines;
mod marshal;
mod memory;
mod numbers;
mod parser;
#[cfg(test)]
mod prototypes;
mod run;
mod scratch;
mod sequences;
mod streams;
mod threaded;
mod wrap;
