fn main() -> std::process::ExitCode {
    airbench::main()
}
