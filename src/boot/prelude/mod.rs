//! The part of the core library that is written in Janet, loaded from a ready-made image.
//!
//! The image holds the keys and values that the prelude adds to the environment, and refers to
//! built-in functions only by name. After changing `src/prelude` or the compiler, run
//! `tools/build-prelude`.

#[cfg(test)]
mod build;

use super::builtins::Core;
use crate::image::{Flags, unmarshal};

static IMAGE: &[u8] = include_bytes!("../../prelude/core.image");

/// Adds the prelude's bindings to the built-in ones.
pub(super) fn load(core: Core) {
    let (additions, _) =
        unmarshal(IMAGE, Some(core.values), Flags::STRICT).unwrap_or_else(|raise| {
            panic!("the prelude's image is stale ({}): run tools/build-prelude", raise.value)
        });
    for pair in additions.as_indexed().unwrap_or_default().chunks_exact(2) {
        core.env.put(pair[0], pair[1]);
        core.name_in_images(pair[0], pair[1]);
    }
}
