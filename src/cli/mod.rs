//! The `jamjit` command.

mod janet;

/// Runs the process's command line, and gives the exit status.
pub fn main() -> i32 {
    match crate::jit::Options::from_environment() {
        Ok(options) => crate::boot::start(options),
        Err(cause) => {
            eprintln!("jamjit: {cause}");
            return 1;
        }
    }
    janet::run(&std::env::args_os().skip(1).collect::<Vec<_>>())
}
