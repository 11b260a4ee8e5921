fn main() {
    std::process::exit(jamjit::cli::main());
}
