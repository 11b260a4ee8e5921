//! Runs generated programs under every tier, and on stock Janet if `STOCK_JANET` names it.
//! Any disagreement is shrunk and reported. `docs/testing.md` lists the settings.

#![cfg(feature = "cli")]

mod bytecode;
#[path = "../common/caps.rs"]
mod caps;
#[path = "../common/mod.rs"]
mod common;
mod compare;
mod containers;
mod data;
mod engine;
mod everyday;
mod form;
mod objects;
#[cfg(target_os = "linux")]
mod resources;
mod rewrites;
mod settings;
mod source;
mod switches;
mod templates;

use compare::Family;

#[test]
fn generated_source_agrees() {
    Family { generate: source::program, driver: "driver.janet", batch: 1000, share: 70 }.compare();
}

#[test]
fn generated_bytecode_agrees() {
    Family { generate: bytecode::program, driver: "driver.janet", batch: 1000, share: 30 }
        .compare();
}

#[test]
fn containers_agree() {
    let driver = "containers/driver.janet";
    Family { generate: containers::program, driver, batch: 40, share: 3 }.compare();
}

#[test]
fn rewritten_programs_agree() {
    let generate = rewrites::generated_program;
    Family { generate, driver: "driver.janet", batch: 200, share: 20 }.compare();
}

#[test]
fn rewritten_scripts_agree() {
    let driver = "rewrites/driver.janet";
    Family { generate: rewrites::script, driver, batch: 1, share: 2 }.compare();
}

#[test]
#[cfg(target_os = "linux")]
fn resources_do_not_pile_up() {
    resources::check();
}
