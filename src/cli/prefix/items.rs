//! The files of an installation, on each kind of system.

use clap_complete::Shell;

use crate::sys::executable::Format;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Command,
    Header,
    /// A file that Cargo has built beside the command, by its name.
    Library(&'static str),
    StaticLibrary,
    /// What native modules are linked with on Windows.
    ImportLibrary,
    /// With the name of the library, and the version to give.
    PkgConfig(&'static str, &'static str),
    ManPage,
    Completions(Shell),
    Link(&'static str),
}

impl Content {
    /// Whether it is a binary file, which may stand under one of Janet's names where there are no links.
    pub fn is_copy(self) -> bool {
        matches!(self, Self::Command | Self::StaticLibrary | Self::ImportLibrary)
    }
}

/// A path inside the prefix, and what goes there.
pub(super) type Item = (&'static str, Content);

pub(super) fn needs_libraries((name, content): Item) -> bool {
    matches!(content, Content::Library(_))
        || name.starts_with("lib/") && content != Content::ImportLibrary
}

pub(super) const SHARED_LIBRARY: &str = match Format::OWN {
    Format::Elf => "libjamjit.so",
    Format::MachO => "libjamjit.dylib",
    Format::Pe => "jamjit.dll",
};
pub(super) const STATIC_LIBRARY: &str = "libjamjit.a";

/// The command comes last.
pub(super) fn own_names() -> Vec<Item> {
    let shared = Content::Library(SHARED_LIBRARY);
    let everywhere = [
        // The first is where jpm looks, and the second where spork does.
        ("include/janet/janet.h", Content::Header),
        ("include/janet.h", Content::Header),
        ("lib/libjamjit.a", Content::StaticLibrary),
    ];
    let on_unix = [
        (
            if Format::OWN == Format::Elf { "lib/libjamjit.so" } else { "lib/libjamjit.dylib" },
            shared,
        ),
        ("lib/pkgconfig/jamjit.pc", Content::PkgConfig("jamjit", env!("CARGO_PKG_VERSION"))),
        ("share/man/man1/jamjit.1", Content::ManPage),
        ("share/bash-completion/completions/jamjit", Content::Completions(Shell::Bash)),
        ("share/fish/vendor_completions.d/jamjit.fish", Content::Completions(Shell::Fish)),
        ("share/zsh/site-functions/_jamjit", Content::Completions(Shell::Zsh)),
        ("bin/jamjit", Content::Command),
    ];
    let on_windows = [
        ("lib/janet.lib", Content::ImportLibrary),
        ("lib/libjamjit.dll.a", Content::Library("libjamjit.dll.a")),
        ("share/jamjit/completions.ps1", Content::Completions(Shell::PowerShell)),
        ("bin/jamjit.dll", shared),
        ("bin/jamjit.exe", Content::Command),
    ];
    [&everywhere[..], if Format::OWN == Format::Pe { &on_windows } else { &on_unix }].concat()
}

pub(super) fn janet_names() -> Vec<Item> {
    // What programs that were linked with stock's library ask for, and what janet-pm copies.
    let shared = match Format::OWN {
        Format::Elf => ["lib/libjanet.so", "lib/libjanet.so.1.42", "lib/libjanet.so.1.42.0"],
        Format::MachO => {
            ["lib/libjanet.dylib", "lib/libjanet.1.42.dylib", "lib/libjanet.1.42.0.dylib"]
        }
        Format::Pe => {
            return vec![
                ("lib/libjanet.a", Content::StaticLibrary),
                ("bin/janet.exe", Content::Command),
            ];
        }
    };
    let others = [
        ("lib/libjanet.a", Content::Link(STATIC_LIBRARY)),
        ("lib/pkgconfig/janet.pc", Content::PkgConfig("janet", "1.42.0")),
        ("share/man/man1/janet.1", Content::Link("jamjit.1")),
        ("bin/janet", Content::Link("jamjit")),
    ];
    [&shared.map(|name| (name, Content::Link(SHARED_LIBRARY)))[..], &others].concat()
}
